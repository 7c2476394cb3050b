/* doctor --report: descriptors, firmware and the reply to every reading escape. No card data. */
#pragma once

#include "acsctl/doctor/diagnosis.h"

json_t *report_json(struct diagnosis *diagnosis);
void report_print(const json_t *report);
