/* From a command line's "url URL text TEXT mime TYPE FILE ndef FILE" to an NDEF message. */
#pragma once

#include "acsctl/cli/exit_code.h"
#include "common/base/bytes.h"

/* Prints what is wrong. A message that is too long shows as the buffer's overflow. */
enum exit_code ndef_from_args(struct buffer *message, char *const *args, int count);
