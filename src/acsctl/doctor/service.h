/* The doctor's look at pcscd: whether it can be used, and the slots that it keeps out of reach. */
#pragma once

#include "acsctl/doctor/diagnosis.h"

void check_service(struct diagnosis *diagnosis);
void check_unreachable_slots(struct diagnosis *diagnosis);
void suggest_keeping_pcscd(struct diagnosis *diagnosis);
