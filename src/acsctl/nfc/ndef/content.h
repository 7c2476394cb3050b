/* What the payloads of URI and text records say. */
#pragma once

#include "common/base/bytes.h"

#include <jansson.h>

/* Each is an object with "kind" and the members of that kind, or NULL if the payload is no text. */
json_t *ndef_url_content(const char *prefix, struct bytes rest);
json_t *ndef_text_content(struct bytes payload);
/* A type, an id or a language, which ought to be ASCII. Null if it is empty. */
json_t *ndef_name(struct bytes name);
