/* A line for each tap and removal, while readers and even pcscd come and go. */
#pragma once

#include "acsctl/memory/keys.h"
#include "acsctl/taps/passes.h"

/* What the command line asks for. */
struct watch_mode {
    /* The argument of --reader, or NULL. */
    const char *pattern;
    bool json;
    /* When to end. 0 is never. */
    uint32_t count;
    uint32_t timeout_ms;
    bool passive;
    /* Readers that come and go are events too. */
    bool readers;
    bool ndef;
    struct tag_keys keys;
    struct pass_request passes;
};

enum exit_code watch_run(const struct watch_mode *mode);
