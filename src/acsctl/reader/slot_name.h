/*
 * What pcscd's name for a slot gives away: "FRIENDLY NAME [USB INTERFACE] (SERIAL) RR SS". It is
 * all that can be known of a slot that another program holds.
 */
#pragma once

#include "common/model/model.h"

bool slot_name_is_acs(const char *name);
/* Only the name of a USB reader shows that a slot is a SAM socket. */
bool slot_name_is_sam(const char *name);
bool slot_name_is_picc(const char *name);
/* "contactless", "contact" or "sam". Empty unless it is one of the driver's USB readers. */
const char *slot_name_type(const char *name);
/* Whether it is slot 0 of its reader, which is the contactless one on all of ours. */
bool slot_name_is_first(const char *name);
/* How many slots a reader of this name has after the first, if it has any. */
unsigned slot_name_further_slots(const char *name);
/*
 * Whether two names could be slots of one reader. Two readers of one model also pass if they have
 * no serial numbers.
 */
bool slot_names_are_alike(const char *a, const char *b);
