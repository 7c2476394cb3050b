/* Finding a setting for a device, and reading it. */
#pragma once

#include "acsctl/families/values.h"
#include "acsctl/reader/escape.h"

struct reading {
    /* False if the reader did not give the value. `error` then says why. */
    bool known;
    /* The text is one that `set` would take. */
    bool named;
    /* The whole register, and the words for the setting's part of it. */
    struct value value;
    char text[VALUE_TEXT_SIZE];
    struct error error;
    struct answer answer;
};

/* Finds the family's setting of that name, or prints an error that starts with `where`. */
enum exit_code setting_find(enum family_id family, const char *where, const char *name,
                            const struct setting **setting);
/* Whether this model has the setting, and on the link that it is on. */
bool setting_applies(const struct device *device, const struct setting *setting,
                     struct error *error);
/* Whether it also has a command to read it. */
bool setting_is_readable(const struct device *device, const struct setting *setting);
/* The bits of the setting's mask that this model has. */
uint64_t setting_mask_on(const struct device *device, const struct setting *setting);
/* The setting, or its variant if this unit's reply has the variant's size. */
const struct setting *setting_variant_on(struct device *device, const struct setting *setting);

/* The slot whose interface takes the register's escapes. */
size_t register_slot(const struct reg *reg);

/* Reads the setting and prints nothing. Returns `reading->known`. */
bool setting_read(struct device *device, const struct setting *setting, struct reading *reading);
/* Says on standard error what is amiss with a reading, if anything. */
void reading_note(const struct setting *setting, const struct reading *reading);

typedef bool setting_filter(const struct setting *setting);
typedef void reading_visitor(const struct setting *setting, const struct reading *reading,
                             void *argument);

/* Reads each readable setting that passes the filter, which may be NULL. False if all fail. */
bool settings_visit(struct device *device, setting_filter *filter, reading_visitor *visit,
                    void *argument);
/* The same, and prints an error if the reader takes no escapes or gives nothing. */
enum exit_code settings_read_all(struct device *device, setting_filter *filter,
                                 reading_visitor *visit, void *argument);
