/* Replacing a tag's message, so that at every moment it holds the old one, none, or the new one. */
#pragma once

#include "acsctl/nfc/tag.h"

/* The tag was opened FOR_WRITING. The problem also says what the tag is left with. */
bool tag_write_message(struct tag *tag, struct bytes message, bool force, bool dry_run);
