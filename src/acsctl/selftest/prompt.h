/* Asking the user to do something with a card, and waiting until the reader shows it. */
#pragma once

#include <stdbool.h>

enum prompt_end {
    PROMPT_SEEN,
    /* The user has typed "done", and the reader still shows nothing. */
    PROMPT_UNSEEN,
    PROMPT_SKIPPED,
    PROMPT_IGNORED,
};

void prompt_explain(void);
/* Prints the request on standard error, and calls `is_seen` some forty times a second. */
enum prompt_end prompt_for(const char *request, int patience_ms, bool (*is_seen)(void *argument),
                           void *argument);
