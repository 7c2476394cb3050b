/*
 * The file of --log: a ledger on the disk, as CSV. Lines are only ever added. A line of row 0 has a
 * digest of the rows in place of a state, so that the log cannot be taken for another batch's.
 */
#pragma once

#include "acsctl/batch/ledger.h"

#define LOG_HEADINGS "row,uid,state,time"

struct batch_log {
    const char *path;
    /* -1 while there is no file to add to. */
    int descriptor;
    /* A spreadsheet that has saved the file again may have chosen another than the comma. */
    char separator;
};

#define NO_LOG ((struct batch_log){.descriptor = -1})

/* log.c: the file. */

/*
 * Takes the file for this process alone, and fills the ledger from it. Prints what is wrong. A dry
 * run only reads it.
 */
enum exit_code log_open(struct batch_log *log, const char *path, uint64_t digest, bool dry_run,
                        struct ledger *ledger);
/* Returns once the line is on the disk. Without a file, it does nothing. */
bool log_add(const struct batch_log *log, size_t row, enum row_state state, struct bytes uid,
             struct error *error);
void log_close(struct batch_log *log);

/* log_text.c: what the file holds. */

struct log_reading {
    /* What is left without a last line that a crash or a full disk has torn. */
    size_t whole_size;
    bool has_headings;
    bool has_digest;
    char separator;
};

/* Prints what is wrong. */
enum exit_code log_parse(const char *path, struct bytes content, uint64_t digest,
                         struct ledger *ledger, struct log_reading *reading);
struct text log_line(char separator, size_t row, enum row_state state, struct bytes uid);
struct text log_digest_line(char separator, uint64_t digest);
