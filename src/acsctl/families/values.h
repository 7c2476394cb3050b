/* Between a setting's bits and the words that people use for them. */
#pragma once

#include "acsctl/cli/suggestion.h"
#include "acsctl/families/family.h"
#include "common/base/text.h"

enum {
    VALUE_TEXT_SIZE = 320,
    /* Apple's longest polling frame has a version, three bytes of header and 15 of data. */
    MAX_FRAME_SIZE = 19,
};

/* The content of a register, or the part of it that lies under a setting's mask, not shifted. */
struct value {
    uint64_t bits;
    /* Only for KIND_FRAME, which has no bits. */
    uint8_t frame[MAX_FRAME_SIZE];
    uint8_t frame_size;
};

bool values_agree(const struct value *a, const struct value *b, uint64_t mask);

/* NULL if the family has none. */
const struct setting *setting_named(enum family_id family, const char *name);
/* Among the settings of the family or, for FAMILY_UNKNOWN, of all. */
struct suggestion setting_near(enum family_id family, const char *name);
bool setting_parse(const struct setting *setting, const char *text, struct value *value);
/* For text that did not parse: the choice that is closest to its first wrong word. */
struct suggestion setting_near_value(const struct setting *setting, const char *text);
/* Whether the manual has a name for the value. A choice that it lacks is formatted in hex. */
bool setting_defines(const struct setting *setting, const struct value *value);
struct text setting_format(const struct setting *setting, const struct value *value);
struct text setting_list_values(const struct setting *setting);
bool setting_is_switch(const struct setting *setting);
