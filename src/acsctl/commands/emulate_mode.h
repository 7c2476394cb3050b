/* Turning a reader into a tag and back, in the order that its family is known to survive. */
#pragma once

#include "acsctl/commands/emulate_memory.h"

/* After a failure the reader is a reader again and polls as it did, or the error says otherwise. */
enum exit_code emulation_start(struct emulated_tag *tag);
enum exit_code emulation_stop(struct device *device);
