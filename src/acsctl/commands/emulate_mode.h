/* Turning a reader into a tag and back, in the order that its family is known to survive. */
#pragma once

#include "acsctl/commands/emulate_memory.h"

/* After a failure the reader is a reader again and polls as it did, or the error says otherwise. */
enum outcome emulation_start(struct tag *tag);
enum outcome emulation_stop(struct device *device);
