/* Why pcscd cannot be used, and the polkit rule that admits a user. */
#pragma once

#include "acsctl/cli/output.h"

#include <winscard.h>

/* What to do about an error from SCardEstablishContext, or a refusal of SCardConnect. */
struct text access_advice(LONG rv);
/* Prints a polkit rule for the calling user. Installing it is an administrator's decision. */
enum exit_code access_print_polkit_rule(void);
