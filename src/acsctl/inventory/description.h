/* Printing what a reader is and holds. What cannot be had is left out, with a note. */
#pragma once

#include "acsctl/reader/device.h"

/* With its counters. It fails too if slot 0 or the firmware version is out of reach. */
enum exit_code describe_reader(struct device *device, bool json);
/* Every reader that matches the pattern of --reader. It fails only without pcscd. */
enum exit_code describe_readers(const char *pattern, bool json);
