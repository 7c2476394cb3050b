/* NDEF messages, and the memory of NFC Forum tags that hold one. */
#pragma once

#include "base/bytes.h"

void ndef_put_url(struct buffer *out, const char *url);
/* The text is UTF-8, and is marked as English. */
void ndef_put_text(struct buffer *out, const char *text);
/* From the capability container on, for a tag with `data_size` bytes after it. */
void ndef_put_type2_memory(struct buffer *out, struct bytes message, size_t data_size);
/* From the attribute block on, for a tag with `blocks` blocks after it. */
void ndef_put_type3_memory(struct buffer *out, struct bytes message, uint16_t blocks);
