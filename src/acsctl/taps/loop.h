/*
 * The loop of every command that works on tapped cards. It waits for each tap, holds the card in a
 * transaction while the job works, and lets the job print its line afterwards.
 */
#pragma once

#include "acsctl/reader/select.h"
#include "acsctl/taps/session.h"
#include "acsctl/taps/tally.h"

/* Without any of these, the command takes the one card that is there. */
struct tap_options {
    bool wait;
    uint32_t timeout_ms;
    uint32_t count;
};

#define WAIT_OPTIONS(options)                                                                      \
    FLAG_OPTION("wait", 'w', &(options).wait, "wait for a tap if there is no card"),               \
        TIMEOUT_MS_OPTION(&(options).timeout_ms, "wait for each tap, but only this long")
#define TAP_OPTIONS(options)                                                                       \
    WAIT_OPTIONS(options), COUNT_OPTION(&(options).count, "handle this many cards")

/* One card's visit to the reader. */
struct tap {
    const struct device *device;
    const struct tally *tally;
    /* The way to the card, while the job works. */
    const struct tag_port *port;
    struct bytes atr;
    /* The tap as JSON. It starts with the reader's "port". Cards are told apart by its "uid". */
    json_t *result;
    /* The job sets this if the card was lost half way. */
    bool has_left;
    /* The job sets this for a card that it has left alone. It gets no beep and does not count. */
    bool is_repeat;
};

struct tap_job {
    const struct command_line *line;
    struct tap_options options;
    /* What is awaited, in messages: "tag" or "phone". */
    const char *noun;
    bool changes_cards;
    /* With COUNT_CARDS, someone feeds the reader card after card, and hears beeps. */
    enum tally_rule rule;
    /* Once the reader is found, and before the first tap. May be NULL. */
    void (*begin)(struct device *device, void *context);
    /* Within the transaction, which no signal interrupts. */
    void (*work)(struct tap *tap, void *context);
    /* After each `work` and its transaction, so that a slow pipe keeps the card from nobody. */
    enum exit_code (*show)(struct tap *tap, void *context);
    /* Prints why a card could not be reached, in place of the usual error. May be NULL. */
    void (*show_missed)(const struct error *error, void *context);
    /* Takes the place of --count. A job that has this always waits for taps. May be NULL. */
    bool (*is_done)(void *context);
    void *context;
};

/* Finds the reader that is meant, and handles the taps on it. */
enum exit_code taps_run(const struct tap_job *job);
/* Only the waiting, on any slot. It returns at once unless the options say to wait. */
enum exit_code taps_await_card(struct device *device, size_t slot_index,
                               const struct tap_options *options);
