/* "Did you mean": finds the known name that is closest to what was typed. */
#pragma once

#include <stddef.h>

/* Start with only `typed` set. */
struct near_miss {
    const char *typed;
    size_t distance;
    /* Empty, or the end of a message: `; did you mean "list"?` */
    char hint[96];
};

void near_miss_consider(struct near_miss *miss, const char *name);
/* The hint, or `otherwise` if no name was close. */
const char *near_miss_or(const struct near_miss *miss, const char *otherwise);
