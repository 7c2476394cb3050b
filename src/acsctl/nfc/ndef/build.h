/* Making NDEF messages. Each function adds to the message that `out` holds, which may be empty. */
#pragma once

#include "common/base/bytes.h"

/* NULL, or what is wrong with it, as the end of a sentence: "is empty". */
const char *ndef_url_error(const char *url);
const char *ndef_text_error(const char *text);
const char *ndef_mime_type_error(const char *type);

void ndef_add_url(struct buffer *out, const char *url);
/* The text is UTF-8, and is marked as English. */
void ndef_add_text(struct buffer *out, const char *text);
void ndef_add_mime(struct buffer *out, const char *type, struct bytes content);
/* Adds the records of a well-formed message. False if more bytes follow its last. */
bool ndef_add_message(struct buffer *out, struct bytes message);
