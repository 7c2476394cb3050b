/* The options that a running pcscd was started with. */
#pragma once

#include <stdbool.h>

struct pcscd_options {
    /* False if the command line cannot be read, or is another program's. */
    bool is_pcscd;
    bool auto_exit;
    /* The file or directory that holds the entries for serial and Bluetooth readers. */
    char reader_conf[1024];
};

/* `process` is a name in /proc: a process id, or "self". */
void pcscd_options_read(const char *process, struct pcscd_options *options);
