/* The commands of acsctl(1). Each is declared in the file of its name. */
#pragma once

#include "acsctl/reader/select.h"

#include <limits.h>

extern const struct command command_apdu;
extern const struct command command_apply;
extern const struct command command_beep;
extern const struct command command_doctor;
extern const struct command command_emulate;
extern const struct command command_escape;
extern const struct command command_export;
extern const struct command command_get;
extern const struct command command_info;
extern const struct command command_led;
extern const struct command command_list;
extern const struct command command_scan;
extern const struct command command_selftest;
extern const struct command command_set;
extern const struct command command_settings;
extern const struct command command_tag;
extern const struct command command_watch;

/* info.c: the description of a reader, which `acsctl list` gives too. */

/* What cannot be had is null, with a note. A missing firmware version sets `exit_code` too. */
json_t *device_json(struct device *device, enum exit_code *exit_code);
void device_print(const json_t *device);
