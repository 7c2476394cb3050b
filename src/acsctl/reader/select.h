/* Finding the readers that a command line means, and running a job on each. */
#pragma once

#include "acsctl/cli/option.h"
#include "acsctl/reader/device.h"
#include "acsctl/reader/match.h"

/* --reader, with ACSCTL_READER as its default. The second form has no default. */
#define READER_OPTION READER_OPTION_OR(READER_VARIABLE)
#define READER_FILTER_OPTION READER_OPTION_OR(NULL)
#define READER_OPTION_OR(default_variable)                                                         \
    {                                                                                              \
        .name = "reader", .letter = 'r', .value_name = "WHICH", .parse_common = parse_reader,      \
        .help = "a port, a serial number, a model, or part of a name",                             \
        .complete = complete_reader, .variable = (default_variable)                                \
    }
#define ALL_OPTION COMMON_FLAG("all", 'a', parse_all, "change every reader that matches")

enum exit_code parse_reader(struct command_line *line, const char *value);
enum exit_code parse_all(struct command_line *line, const char *value);
void complete_reader(void);

struct selection {
    struct discovery discovery;
    /* The devices that matched. The list stays as it is when further slots answer. */
    struct device *devices[MAX_DEVICES];
    size_t count;
};

/*
 * Finds every reader that matches, with all its slots. Silent, and false if pcscd cannot be
 * reached. Both this and selection_open need selection_close, whatever they return.
 */
bool selection_find_all(struct selection *selection, const char *pattern);
/* Finds the one reader that is meant or, with --all, each that matches. Prints what is wrong. */
enum exit_code selection_open(struct selection *selection, const struct reader_choice *choice);
void selection_close(struct selection *selection);

/* Whether the slot is in no device, and yet may belong to a reader that --reader means. */
bool selection_lacks(const struct selection *selection, const struct listed_slot *slot);
/* Names each such slot on standard error, after `lead`. False if there is none. */
bool selection_note_lacking(const struct selection *selection, const char *lead);
/* For --all: names the readers that were out of reach, and fails if there are any. */
enum exit_code selection_report_skipped(const struct selection *selection);

typedef enum exit_code device_job(struct device *device, void *argument);

/* Runs the job on each device, and returns the first failure. No connection outlasts its job. */
enum exit_code selection_run(struct selection *selection, device_job *job, void *argument);
/* Opens a selection, runs the job and closes it. */
enum exit_code with_device(const struct reader_choice *choice, device_job *job, void *argument);

/* select_slot.c: which of a reader's slots a command line means. */

/* What --slot says. All zeros if it is not given. */
struct slot_choice {
    /* A slot type as the driver spells it, or NULL. */
    const char *type;
    bool has_number;
    uint32_t number;
};

#define SLOT_OPTION(choice)                                                                        \
    {                                                                                              \
        .name = "slot", .letter = 's', .value_name = "WHICH", .parse = parse_slot,                 \
        .target = (choice),                                                                        \
        .help = "a number from `acsctl list`, or contactless, contact or sam (default 0)",         \
        .complete = complete_slot                                                                  \
    }

enum exit_code parse_slot(const struct command_option *option, const char *value);
void complete_slot(void);

/* By --slot, or by a --reader that is in the names of only some slots, or else slot 0. */
enum exit_code select_slot(struct device *device, const char *pattern,
                           const struct slot_choice *choice, size_t *slot_index);
