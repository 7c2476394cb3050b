/* One transaction with the tag on a slot: the way from the tags' code to PC/SC. */
#pragma once

#include "acsctl/memory/tag.h"
#include "acsctl/reader/connection.h"

struct tag_session {
    struct tag_port port;
    struct connection connection;
    const char *slot_name;
    uint8_t atr_storage[MAX_ATR_SIZE];
    struct buffer atr;
    bool shows_progress;
    /* -1 while no progress is on the terminal. */
    int percent_shown;
    /* The reader has not confirmed that the factory's key is back in its slot. */
    bool may_have_left_key;
    sigset_t signals_before;
};

/* Only a session that has begun is to be ended. An interruption takes effect at that end. */
bool tag_session_begin(struct tag_session *session, const char *slot_name, enum family_id family,
                       bool in_use, struct error *error);
void tag_session_end(struct tag_session *session);
