/* "Did you mean": finds the known name that is closest to what was typed. */
#pragma once

#include <stddef.h>

/* Start with only `typed` set. */
struct suggestion {
    const char *typed;
    size_t distance;
    /* Empty, or the end of a message: `; did you mean "list"?` */
    char hint[96];
};

void suggestion_consider(struct suggestion *suggestion, const char *name);
/* The hint, or `otherwise` if no name was close. */
const char *suggestion_or(const struct suggestion *suggestion, const char *otherwise);
