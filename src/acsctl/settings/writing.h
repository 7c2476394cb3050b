/* Writing one register. */
#pragma once

#include "acsctl/settings/reading.h"

enum write_result {
    /* The reader confirmed the write, or at least answered if the register can be read back. */
    WRITE_TAKEN,
    WRITE_NOT_TAKEN,
    /* The write was sent, and its reply does not show whether it took effect. */
    WRITE_UNCERTAIN,
};

/* `out` has room for COMMAND_SIZE bytes. */
struct bytes register_command(struct buffer *out, const struct reg *reg, const struct value *value);
/* Whether the register can be read again once it has this value. */
bool register_can_be_read_back(const struct reg *reg, const struct value *value);
/* Waits for the reader if the write restarts it. */
enum write_result register_write(struct device *device, const struct reg *reg,
                                 const struct value *value, struct error *error);
/* The setting that needs --force and is written with these bytes, or NULL. */
const struct setting *forced_setting_of(enum family_id family, struct bytes command);
