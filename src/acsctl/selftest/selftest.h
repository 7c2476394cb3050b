/* The self-test as a whole: its checks in their order, and then the report. */
#pragma once

#include "acsctl/reader/device.h"

struct selftest_request {
    /* Whether a user is there to move cards, and how long they have for each step. */
    bool is_guided;
    uint32_t patience_s;
    bool json;
};

/* Prints the report. PROBLEMS_FOUND if the reader has contradicted a check. */
enum exit_code selftest_run(struct device *device, const struct selftest_request *request);
