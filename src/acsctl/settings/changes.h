/* Reading settings from a device, and changing them with care. */
#pragma once

#include "acsctl/manual/manual.h"
#include "acsctl/readers/devices.h"

enum {
    MAX_CHANGES = 64
};

struct reading {
    /* False where the firmware is too old for the setting. */
    bool known;
    /* The text is one that `set` would take. */
    bool named;
    uint64_t value;
    char text[VALUE_TEXT_SIZE];
};

/* Whether the setting works on the device's link, and with the slots that it has. */
bool setting_applies(const struct device *device, const struct setting *setting);
enum outcome setting_read(const struct device *device, const struct setting *setting,
                          struct reading *reading);
/* The error names `where`, which may be empty. */
enum outcome setting_find(enum family_id family, const char *where, const char *name,
                          const struct setting **setting);
enum outcome setting_require(const struct device *device, const struct setting *setting);

struct change {
    const struct setting *setting;
    uint64_t value;
};

struct changes {
    struct change list[MAX_CHANGES];
    size_t count;
};

/* Checks the name and the value against the family's table. */
enum outcome changes_add(struct changes *changes, enum family_id family, const char *where,
                         const char *name, const char *text);
/* Everything that can be known without writing. Silent unless something is wrong. */
enum outcome changes_check(const struct device *device, const struct changes *changes, bool force);
/* Prints a line for each. With --dry-run, nothing is written. */
enum outcome changes_make(struct device *device, const struct changes *changes,
                          const struct request *request);
