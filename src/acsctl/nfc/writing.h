/* Replacing a tag's message, so that at every moment it holds the old one, none, or the new one. */
#pragma once

#include "acsctl/nfc/tag.h"

/* The tag was opened FOR_WRITING. `error` also says what the tag is left with. */
bool tag_write_message(struct tag *tag, struct bytes message);
/* With `only_check`, it only finds out whether the tag is a chip on which that can be done. */
bool tag_secure(struct tag *tag, enum tag_security security, bool only_check);
