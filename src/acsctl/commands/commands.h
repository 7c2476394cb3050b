/* The commands of acsctl(1). Each is declared in the file of its name. */
#pragma once

#include "acsctl/cli/command.h"
#include "acsctl/reader/select.h"

#include <limits.h>

/* In the order of the help. */
/* clang-format off */
#define COMMANDS(ROW) \
    ROW(list) ROW(info) ROW(get) ROW(set) ROW(settings) ROW(export) ROW(apply) ROW(beep) ROW(led) \
    ROW(emulate) ROW(tag) ROW(pass) ROW(watch) ROW(escape) ROW(apdu) ROW(doctor) ROW(selftest) \
    ROW(scan)
/* clang-format on */

#define DECLARE_COMMAND(name) extern const struct command command_##name;
COMMANDS(DECLARE_COMMAND)

/* info.c: the description of a reader, which `acsctl list` gives too. */

/* What cannot be had is null, with a note. A missing firmware version sets `exit_code` too. */
json_t *device_json(struct device *device, enum exit_code *exit_code);
void device_print(const json_t *device);

/* get.c: the settings that the arguments name, or all. `acsctl led` shows the LEDs in this way. */
enum exit_code settings_show(struct device *device, const struct command_line *line);
