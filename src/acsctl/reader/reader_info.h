/* What the driver says about a slot and its reader, by control code 3650 (docs/api.md). */
#pragma once

#include "acsctl/reader/connection.h"
#include "acsctl/reader/subprocess.h"
#include "common/model/model.h"

enum {
    MAX_DEVICE_SLOTS = 8
};

struct reader_info {
    char model[WORD_SIZE];
    enum family_id family;
    char link[WORD_SIZE];
    char port[NAME_SIZE];
    char escape_policy[WORD_SIZE];
    bool connected;
    /* The reader, or a card on it, is about to become usable. */
    bool connecting;
    /* Empty until reader_read_serial has filled it in, and where the reader has none. */
    char serial[NAME_SIZE];
};

struct slot_info {
    struct reader_info reader;
    char type[WORD_SIZE];
    size_t slot_index;
};

/* Gives SCARD_E_UNSUPPORTED_FEATURE if another driver serves the slot. */
LONG slot_info_read(const struct connection *connection, struct slot_info *info);
/* A part of code 3650 as JSON, with each "event" in an array. The caller always releases it. */
LONG driver_info_read(const struct connection *connection, const char *part, json_t **driver_info);
/*
 * Fills in the serial number, if the reader gives one. The connection is to slot 0. The only error
 * is SCARD_E_SHARING_VIOLATION: something got in the way, and a new connection may fare better.
 */
LONG reader_read_serial(const struct connection *connection, struct reader_info *reader);
bool reader_allows_escapes(const struct reader_info *reader);

/* A subprocess that connects to a slot just long enough to ask the driver what the slot is. */
struct probe {
    char name[NAME_SIZE];
    bool wants_serial;
    bool waits_for_turn;
    struct slot_turn turn;
    /* The results, for subprocess_take. */
    LONG rv;
    instant asked_at;
    struct slot_info info;
};

/* The reader's serial number is read too if the pattern of --reader could be one. */
struct subprocess *probe_start(const char *name, const char *pattern, struct slot_turn turn);
struct subprocess *probe_start_now(const char *name, const char *pattern);
