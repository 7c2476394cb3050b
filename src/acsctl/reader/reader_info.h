/* What the driver says about a slot and its reader, by control code 3650 (docs/api.md). */
#pragma once

#include "acsctl/reader/connection.h"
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
    /* It, or a card on it, is about to become usable. */
    bool connecting;
    /* Empty until it has been asked for, and where the reader has none. */
    char serial[NAME_SIZE];
};

struct slot_info {
    struct reader_info reader;
    char type[WORD_SIZE];
    uint32_t slot_index;
};

/* SCARD_E_UNSUPPORTED_FEATURE if another driver serves the slot. */
LONG slot_info_read(const struct connection *connection, struct slot_info *info);
/*
 * Fills in the serial number, if the reader gives one. The connection is to slot 0. The only error
 * is SCARD_E_SHARING_VIOLATION: something got in the way, and a new connection may fare better.
 */
LONG reader_read_serial(const struct connection *connection, struct reader_info *reader);
bool reader_allows_escapes(const struct reader_info *reader);
