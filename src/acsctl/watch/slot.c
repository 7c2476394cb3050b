#include "acsctl/watch/slot.h"

#include "acsctl/reader/match.h"
#include "acsctl/reader/slot_name.h"
#include "acsctl/watch/records.h"

#include <stdlib.h>
#include <string.h>

enum {
    /*
     * A program that connects on each tap wakes with watch, and goes first: pcscd refuses an
     * exclusive connection if another is opened while that one is being made. The number is not
     * round, because programs that pause before they connect choose round ones.
     */
    HEAD_START_MS = 16,
    PROBE_AGAIN_MS = 1000,
    /* For a turn at a card that is in use, and for the longest message over the slowest link. */
    READ_WITHIN_MS = 60000,
    /* A larger jump in pcscd's count of events means that the reader was replugged. */
    MAX_MISSED_EVENTS = 1000,
    /* The limit for a slot that cannot be probed, such as a token that is held all day. */
    MAX_KEPT_EVENTS = 1000,
};

static bool has_type(const struct watched_slot *slot, enum slot_role role)
{
    return strcmp(slot->info.type, slot_role_name(role)) == 0;
}

/* A SAM is not tapped, so its socket is watched only if --reader asks for it in so many words. */
static bool is_named_sam(const struct watched_slot *slot)
{
    const char *pattern = slot->mode->pattern;

    return match_in_name(pattern, slot->name) && strcasestr(pattern, "SAM") != NULL;
}

/* For a slot that cannot be asked: the model must show in the name. */
static bool name_matches(const struct watched_slot *slot)
{
    return (slot_name_is_acs(slot->name) || match_in_name(slot->mode->pattern, slot->name)) &&
           match_by_name(slot->mode->pattern, slot->name);
}

static bool info_matches(const struct watched_slot *slot)
{
    const struct reader_info *reader = &slot->info.reader;
    const char *pattern = slot->mode->pattern;

    if (has_type(slot, ROLE_SAM))
        return is_named_sam(slot);
    return match_port_or_serial(pattern, reader) || match_in_name(pattern, slot->name) ||
           match_model(pattern, reader->family, reader->model);
}

struct watched_slot *watched_slot_new(const char *name, const struct watch_mode *mode)
{
    struct watched_slot *slot = allocate(1, sizeof(*slot));

    slot->mode = mode;
    slot->events = json_array();
    text_format(slot->name, sizeof(slot->name), "%s", name);
    text_format(slot->info.type, sizeof(slot->info.type), "%s", slot_name_type(name));
    if (mode->passive)
        slot->match = name_matches(slot) ? MATCH_YES : MATCH_NO;
    if (match_ruled_out(mode->pattern, name) || (has_type(slot, ROLE_SAM) && !is_named_sam(slot)))
        slot->match = MATCH_NO;
    return slot;
}

void watched_slot_free(struct watched_slot *slot)
{
    subprocess_drop(slot->subprocess);
    json_decref(slot->card);
    json_decref(slot->events);
    free(slot);
}

static void add_event(struct watched_slot *slot, const char *event, json_t *card)
{
    if (slot->mode->ndef && json_object_get(card, "records") == NULL) {
        json_object_set_new(card, "records", json_null());
        json_object_set_new(card, "records_error",
                            json_string("the card left, or was held, before it could be read"));
    }
    if (json_array_size(slot->events) == MAX_KEPT_EVENTS)
        json_array_remove(slot->events, 0);
    json_array_append_new(slot->events,
                          json_pack("{s:o, s:s, s:n, s:o, s:n, s:O}", "time", json_time(time(NULL)),
                                    "event", event, "port", "reader", json_text(slot->name), "type",
                                    "card", card));
}

static void stop_reading(struct watched_slot *slot)
{
    slot->tap_is_pending = false;
    if (slot->match == MATCH_UNKNOWN)
        return;
    subprocess_drop(slot->subprocess);
    slot->subprocess = NULL;
}

/* The UID comes first, and then the records. */
static void hear_reading(struct watched_slot *slot)
{
    while (slot->match == MATCH_YES && slot->subprocess != NULL &&
           subprocess_wait(slot->subprocess, 0)) {
        if (card_receive(slot->subprocess, slot->card))
            slot->tap_deadline = clock_in(READ_WITHIN_MS);
        else
            stop_reading(slot);
    }
}

static void remove_card(struct watched_slot *slot)
{
    if (slot->card == NULL)
        return;
    hear_reading(slot);
    stop_reading(slot);
    add_event(slot, "removal", slot->card);
    json_decref(slot->card);
    slot->card = NULL;
}

static void add_missed_taps(struct watched_slot *slot, int count)
{
    json_auto_t *card = json_pack("{s:s, s:n, s:n}", "name", "Unknown card", "atr", "uid");

    for (int i = 0; i < count; i++) {
        add_event(slot, "tap", card);
        add_event(slot, "removal", card);
    }
}

void watched_slot_follow(struct watched_slot *slot, const SCARD_READERSTATE *state)
{
    DWORD before = slot->state.dwEventState;
    /* The count of a slot that was not in service is no base to count from. */
    bool had_count = (before & (SCARD_STATE_EMPTY | SCARD_STATE_PRESENT)) != 0;
    int counted = had_count
                      ? (uint16_t)(slot_event_count(state->dwEventState) - slot_event_count(before))
                      : 0;
    bool present = (state->dwEventState & SCARD_STATE_PRESENT) != 0;
    int missed = counted - (slot->card != NULL) - present;

    slot->state = *state;
    slot->state.szReader = slot->name;
    if (counted > 0 || !present)
        remove_card(slot);
    if (missed < MAX_MISSED_EVENTS)
        add_missed_taps(slot, missed / 2);
    if (slot->card == NULL && present) {
        slot->card =
            card_json(state, has_type(slot, ROLE_CONTACTLESS) ||
                                 (slot->info.type[0] == '\0' && slot_name_is_first(slot->name)));
        slot->tapped_at = clock_now();
        slot->tap_deadline = clock_after(slot->tapped_at, BUSY_WAIT_MS);
        slot->tap_is_pending = true;
        slot->next_probe = 0;
        add_event(slot, "tap", slot->card);
    }
}

void watched_slot_end(struct watched_slot *slot, bool slot_has_gone)
{
    if (slot_has_gone)
        remove_card(slot);
    slot->tap_is_pending = false;
    if (slot->match == MATCH_UNKNOWN)
        slot->match = name_matches(slot) ? MATCH_YES : MATCH_NO;
}

static struct slot_turn turn_after_tap(const struct watched_slot *slot, int patience_ms)
{
    return (struct slot_turn){clock_after(slot->tapped_at, HEAD_START_MS),
                              clock_after(slot->tapped_at, patience_ms)};
}

static void advance_probe(struct watched_slot *slot)
{
    struct probe probe = {.rv = SCARD_E_CANCELLED};

    if (slot->subprocess == NULL && clock_passed(slot->next_probe) &&
        (slot->tap_is_pending || !(slot->state.dwEventState & SCARD_STATE_EXCLUSIVE)))
        slot->subprocess =
            probe_start(slot->name, slot->mode->pattern, turn_after_tap(slot, BUSY_WAIT_MS));
    if (slot->subprocess == NULL || !subprocess_wait(slot->subprocess, 0))
        return;
    subprocess_take(slot->subprocess, &probe);
    slot->subprocess = NULL;
    slot->next_probe = clock_in(PROBE_AGAIN_MS);
    if (probe.rv == SCARD_E_UNSUPPORTED_FEATURE)
        slot->match = MATCH_NO;
    if (probe.rv != SCARD_S_SUCCESS)
        return;
    slot->info = probe.info;
    slot->match = info_matches(slot) ? MATCH_YES : MATCH_NO;
}

/* In the subprocess. A UID that comes too late for the tap's line is still in the removal's. */
static void read_card(void *argument)
{
    const struct watched_slot *slot = argument;

    card_send_uid(&slot->state, turn_after_tap(slot, READ_WITHIN_MS));
    if (slot->mode->ndef && !clock_passed(slot->tap_deadline))
        ndef_send_records(&slot->state, slot->info.reader.family, &slot->mode->keys);
}

static void start_reading(struct watched_slot *slot)
{
    bool has_uid =
        has_type(slot, ROLE_CONTACTLESS) && json_is_string(json_object_get(slot->card, "atr"));

    if (slot->match == MATCH_YES && has_uid && !slot->mode->passive) {
        slot->subprocess = subprocess_start(read_card, slot, 0);
        return;
    }
    if (slot->mode->ndef)
        json_object_set_new(slot->card, "records_error", json_string("the card is no tag"));
    slot->tap_is_pending = false;
}

instant watched_slot_advance(struct watched_slot *slot)
{
    if (slot->match == MATCH_UNKNOWN)
        advance_probe(slot);
    if (slot->match != MATCH_UNKNOWN && slot->tap_is_pending && slot->subprocess == NULL)
        start_reading(slot);
    hear_reading(slot);
    if (clock_passed(slot->tap_deadline))
        slot->tap_is_pending = false;
    if (slot->match == MATCH_NO)
        json_array_clear(slot->events);
    return slot->tap_is_pending ? slot->tap_deadline : NEVER;
}

json_t *watched_slot_next_event(struct watched_slot *slot)
{
    size_t ready = json_array_size(slot->events) - slot->tap_is_pending;
    /* While the driver may still answer, it is worth waiting for the port. */
    bool wanted =
        slot->match == MATCH_YES ||
        (slot->match == MATCH_UNKNOWN && clock_passed(slot->tap_deadline) && name_matches(slot));

    if (!wanted || ready == 0)
        return NULL;

    json_t *event = json_incref(json_array_get(slot->events, 0));

    json_array_remove(slot->events, 0);
    json_object_set_new(event, "port", json_text(slot->info.reader.port));
    json_object_set_new(event, "type", json_text(slot->info.type));
    return event;
}
