/* The kinds of tag, each in a file of its name. */
#pragma once

#include "acsctl/nfc/tag.h"

extern const struct tag_kind type2_kind;
extern const struct tag_kind type3_kind;
extern const struct tag_kind type4_kind;
extern const struct tag_kind type5_kind;
extern const struct tag_kind classic_kind;
