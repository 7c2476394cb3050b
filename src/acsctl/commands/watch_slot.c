#include "acsctl/commands/watch_slot.h"

#include "acsctl/reader/card.h"
#include "acsctl/reader/match.h"
#include "acsctl/reader/slot_name.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    /* After a tap the slot is left alone for this long: any connection bars an exclusive one. */
    HEAD_START_MS = 300,
    PROBE_AGAIN_MS = 1000,
    /* For the turn at a tag that is in use, and for the longest message over the slowest link. */
    NDEF_WITHIN_MS = 60000,
    /* More than this between two states is no count of events, but a reader that was replugged. */
    MAX_MISSED_EVENTS = 1000,
    /* For a slot that never says what it is, such as a token that is held all day. */
    MAX_KEPT_EVENTS = 1000,
};

/* A SAM is not tapped, so its socket is watched only if --reader asks for it in so many words. */
static bool is_named_sam(const struct watched_slot *slot, const char *pattern)
{
    return match_in_name(pattern, slot->name) && strcasestr(pattern, "SAM") != NULL;
}

/* For a slot that cannot be asked: the model must show in the name. */
static bool name_matches(const struct watched_slot *slot, const struct request *request)
{
    return (slot_name_is_acs(slot->name) || match_in_name(request->reader, slot->name)) &&
           match_by_name(request->reader, slot->name);
}

struct watched_slot *watched_slot_new(const char *name, const struct request *request,
                                      const struct tag_keys *keys)
{
    struct watched_slot *slot = allocate(1, sizeof(*slot));

    text_format(slot->name, sizeof(slot->name), "%s", name);
    slot->contactless = slot_name_is_first(name);
    slot->events = json_array();
    slot->keys = watch_mode.ndef ? keys : NULL;
    if (watch_mode.passive)
        slot->match = name_matches(slot, request) ? MATCH_YES : MATCH_NO;
    if (match_ruled_out(request->reader, name) ||
        (slot_name_is_sam(name) && !is_named_sam(slot, request->reader)))
        slot->match = MATCH_NO;
    return slot;
}

void watched_slot_free(struct watched_slot *slot)
{
    subprocess_drop(slot->probe);
    subprocess_drop(slot->uid);
    ndef_read_drop(&slot->ndef);
    json_decref(slot->card);
    json_decref(slot->events);
    free(slot);
}

static void add_event(struct watched_slot *slot, const char *event, json_t *card)
{
    if (slot->keys != NULL && json_object_get(card, "records") == NULL) {
        json_object_set_new(card, "records", json_null());
        json_object_set_new(card, "records_error",
                            json_string("the card left, or was held, before it could be read"));
    }
    if (json_array_size(slot->events) == MAX_KEPT_EVENTS)
        json_array_remove(slot->events, 0);
    json_array_append_new(slot->events, json_pack("{s:o, s:s, s:n, s:o, s:O}", "time",
                                                  json_time(time(NULL)), "event", event, "port",
                                                  "reader", json_text(slot->name), "card", card));
}

/* A UID that comes after this may be the next card's. */
static void release_tap(struct watched_slot *slot)
{
    subprocess_drop(slot->uid);
    slot->uid = NULL;
    ndef_read_drop(&slot->ndef);
    slot->uid_is_ready = slot->ndef_is_ready = slot->tap_is_pending = false;
}

static void remove_card(struct watched_slot *slot)
{
    if (slot->card == NULL)
        return;
    release_tap(slot);
    add_event(slot, "removal", slot->card);
    json_decref(slot->card);
    slot->card = NULL;
}

static void add_missed_taps(struct watched_slot *slot, int count)
{
    json_t *card = json_pack("{s:s, s:n, s:n}", "name", "Unknown card", "atr", "uid");

    for (int i = 0; i < count; i++) {
        add_event(slot, "tap", card);
        add_event(slot, "removal", card);
    }
    json_decref(card);
}

void watched_slot_follow(struct watched_slot *slot, const SCARD_READERSTATE *state)
{
    /*
     * pcscd counts insertions and removals in the upper half of the flags. The count of a slot that
     * was not in service is no base to count from.
     */
    bool had_count = (slot->flags & (SCARD_STATE_EMPTY | SCARD_STATE_PRESENT)) != 0;
    int counted = had_count ? (uint16_t)((state->dwEventState >> 16) - (slot->flags >> 16)) : 0;
    bool present = (state->dwEventState & SCARD_STATE_PRESENT) != 0;
    int missed = counted - (slot->card != NULL) - present;

    slot->flags = state->dwEventState & ~(DWORD)SCARD_STATE_CHANGED;
    if (counted > 0 || !present)
        remove_card(slot);
    if (missed < MAX_MISSED_EVENTS)
        add_missed_taps(slot, missed / 2);
    if (slot->card == NULL && present) {
        slot->card = card_json(state, slot->contactless);
        slot->tapped_at = clock_now();
        slot->tap_is_pending = true;
        add_event(slot, "tap", slot->card);
    }
}

void watched_slot_end(struct watched_slot *slot, const struct request *request)
{
    remove_card(slot);
    if (slot->match == MATCH_UNKNOWN)
        slot->match = name_matches(slot, request) ? MATCH_YES : MATCH_NO;
}

static bool is_wanted(const struct watched_slot *slot, const struct slot_info *info,
                      const char *pattern)
{
    if (strcmp(info->type, slot_role_name(ROLE_SAM)) == 0)
        return is_named_sam(slot, pattern);
    return match_port_or_serial(pattern, &info->reader) || match_in_name(pattern, slot->name) ||
           match_model(pattern, info->reader.family, info->reader.model);
}

static void collect_probe(struct watched_slot *slot, const struct request *request)
{
    struct probe probe;

    if (slot->probe == NULL || !subprocess_wait(slot->probe, 0))
        return;
    subprocess_take(slot->probe, &probe);
    slot->probe = NULL;
    if (probe.rv == SCARD_E_UNSUPPORTED_FEATURE)
        slot->match = MATCH_NO;
    if (probe.rv != SCARD_S_SUCCESS)
        return;
    slot->match = is_wanted(slot, &probe.info, request->reader) ? MATCH_YES : MATCH_NO;
    slot->contactless = strcmp(probe.info.type, slot_role_name(ROLE_CONTACTLESS)) == 0;
    slot->family = probe.info.reader.family;
    memcpy(slot->port, probe.info.reader.port, sizeof(slot->port));
}

static bool others_have_had_their_turn(const struct watched_slot *slot)
{
    return !(slot->flags & SCARD_STATE_EXCLUSIVE) &&
           (slot->card == NULL || clock_passed(clock_after(slot->tapped_at, HEAD_START_MS)));
}

static bool has_waited_enough(const struct watched_slot *slot)
{
    return clock_passed(clock_after(slot->tapped_at, BUSY_WAIT_MS));
}

static void advance_probe(struct watched_slot *slot, const struct request *request)
{
    collect_probe(slot, request);
    if (slot->match != MATCH_UNKNOWN || slot->probe != NULL || !others_have_had_their_turn(slot) ||
        (slot->probed_at != 0 && !clock_passed(clock_after(slot->probed_at, PROBE_AGAIN_MS))))
        return;
    slot->probe = probe_start(slot->name, request->reader);
    slot->probed_at = clock_now();
}

/* The result is taken a round after it is there, once pcscd has shown the card to be the same. */
static void collect_uid(struct watched_slot *slot)
{
    if (slot->uid_is_ready) {
        json_object_set_new(slot->card, "uid", card_uid_take(slot->uid));
        slot->uid = NULL;
        if (slot->keys == NULL) {
            release_tap(slot);
            return;
        }
        slot->ndef_deadline = clock_in(NDEF_WITHIN_MS);
        ndef_read_start(&slot->ndef, slot->name, slot->family, slot->keys);
    } else if (subprocess_wait(slot->uid, 0)) {
        slot->uid_is_ready = true;
    } else if (clock_passed(slot->uid_deadline)) {
        release_tap(slot);
    }
}

/* Likewise a round late. */
static void collect_ndef(struct watched_slot *slot)
{
    if (slot->ndef_is_ready)
        ndef_read_take(&slot->ndef, slot->card);
    if (slot->ndef_is_ready || clock_passed(slot->ndef_deadline))
        release_tap(slot);
    else
        slot->ndef_is_ready = subprocess_wait(slot->ndef.subprocess, 0);
}

static void advance_uid(struct watched_slot *slot)
{
    bool known = slot->match != MATCH_UNKNOWN;
    bool has_uid = slot->contactless && json_is_string(json_object_get(slot->card, "atr"));
    bool wants_uid = slot->match == MATCH_YES && has_uid && !watch_mode.passive;

    if (slot->uid != NULL) {
        collect_uid(slot);
    } else if (wants_uid && others_have_had_their_turn(slot)) {
        slot->uid_deadline = clock_in(BUSY_WAIT_MS);
        slot->uid = card_uid_start(slot->name, slot->uid_deadline);
    } else if ((known && !wants_uid) || has_waited_enough(slot)) {
        if (known && !has_uid && slot->keys != NULL)
            json_object_set_new(slot->card, "records_error", json_string("the card is no tag"));
        release_tap(slot);
    }
}

bool watched_slot_advance(struct watched_slot *slot, const struct request *request)
{
    advance_probe(slot, request);
    if (slot->ndef.subprocess != NULL)
        collect_ndef(slot);
    else if (slot->tap_is_pending)
        advance_uid(slot);
    if (slot->match == MATCH_NO)
        json_array_clear(slot->events);
    return slot->tap_is_pending ||
           (slot->probe != NULL && !clock_passed(clock_after(slot->probed_at, PROBE_AGAIN_MS)));
}

json_t *watched_slot_next_event(struct watched_slot *slot, const struct request *request)
{
    size_t ready = json_array_size(slot->events) - slot->tap_is_pending;
    /* While the driver may still answer, it is worth waiting for the port. */
    bool wanted =
        slot->match == MATCH_YES ||
        (slot->match == MATCH_UNKNOWN && has_waited_enough(slot) && name_matches(slot, request));

    if (!wanted || ready == 0)
        return NULL;

    json_t *event = json_incref(json_array_get(slot->events, 0));

    json_array_remove(slot->events, 0);
    json_object_set_new(event, "port", json_text(slot->port));
    return event;
}
