/* What a command does with a tag of any kind. A failure leaves its cause in the tag's `error`. */
#pragma once

#include "acsctl/nfc/tag.h"

/* NULL for a card that is no tag of a kind that acsctl knows. */
const struct tag_kind *tag_kind_of(struct bytes atr, uint16_t *card_name);
/* Never NULL. The state and `ndef_error` say what was found. */
struct tag *tag_open(const struct tag_port *port, struct bytes atr, const struct tag_keys *keys,
                     enum tag_purpose purpose);
/* Leaves nothing unlocked, in the tag or the reader. What was learnt stays until it is freed. */
void tag_close(struct tag *tag);

/* Wipes it first, since its memory can hold keys and passphrases. */
void tag_free(struct tag *tag);

/* `message` needs buffer_free whatever the result. */
bool tag_read_message(struct tag *tag, struct buffer *message);
/* The records as ndef_parse gives them, or NULL. */
json_t *tag_parse_message(struct tag *tag, struct bytes message);
/* Both in one. */
json_t *tag_read_records(struct tag *tag);
/* Loads all the memory that it can. False if that is not all. Names the keys that stay unknown. */
bool tag_read_memory(struct tag *tag, json_t *unknown_keys);
/* Whether a message could be written where the present one starts. */
enum tag_access tag_write_access(struct tag *tag);

/* The tag was opened FOR_WRITING. `error` also says what the tag is left with. */
bool tag_write_message(struct tag *tag, struct bytes message);
/* With `only_check`, it only finds out whether the tag is a chip on which that can be done. */
bool tag_secure(struct tag *tag, enum tag_security security, bool only_check);
