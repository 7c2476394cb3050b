/* The commands of acsctl(1). Each is declared in the file of its name. */
#pragma once

#include "acsctl/cli/command.h"
#include "acsctl/reader/select.h"

#include <limits.h>

/* In the order of the help. */
/* clang-format off */
#define COMMANDS(ROW) \
    ROW(list) ROW(info) ROW(get) ROW(set) ROW(settings) ROW(export) ROW(apply) ROW(beep) ROW(led) \
    ROW(emulate) ROW(tag) ROW(block) ROW(value) ROW(pass) ROW(watch) ROW(escape) ROW(apdu) \
    ROW(check) ROW(doctor) ROW(selftest) ROW(scan)
/* clang-format on */

#define DECLARE_COMMAND(name) extern const struct command command_##name;
COMMANDS(DECLARE_COMMAND)
