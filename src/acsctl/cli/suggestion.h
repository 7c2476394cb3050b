/* "Did you mean": finds the known name that is closest to what was typed. */
#pragma once

#include "common/base/text.h"

/* Start with only `typed` set. */
struct suggestion {
    const char *typed;
    size_t distance;
    /* Empty, or the end of a message: `; did you mean "list"?` */
    char hint[96];
    /* All the names that were considered. */
    struct text names;
};

void suggestion_consider(struct suggestion *suggestion, const char *name);
/* The hint, or `otherwise` if no name was close. */
const char *suggestion_or(const struct suggestion *suggestion, const char *otherwise);
