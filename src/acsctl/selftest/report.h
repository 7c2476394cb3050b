/* What a run of the self-test has found, in a form that its owner can post. */
#pragma once

#include "acsctl/selftest/run.h"

void selftest_report(const struct run *run, bool json);
