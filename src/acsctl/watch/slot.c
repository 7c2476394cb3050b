#include "acsctl/watch/slot.h"

#include "acsctl/reader/slot_name.h"
#include "acsctl/watch/passes.h"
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
    /* For a turn at a card that is in use, and for the longest message over the slowest link. */
    READ_WITHIN_MS = 60000,
    /* pcscd shows a change before it counts it, and a busy machine can stop it between the two. */
    COUNTED_WITHIN_MS = 500,
    /* Two of the readers' usual polling intervals. */
    CARD_FOUND_WITHIN_MS = 500,
    /* A larger jump in pcscd's count of events means that the reader was replugged. */
    MAX_MISSED_EVENTS = 1000,
    /* The limit for a slot that cannot be probed, such as a token that is held all day. */
    MAX_KEPT_EVENTS = 1000,
};

struct watched_slot *watched_slot_new(const char *name, const struct watch_mode *mode)
{
    struct watched_slot *slot = allocate(1, sizeof(*slot));

    *slot = (struct watched_slot){.mode = mode,
                                  .identity = identity_new(name, mode),
                                  .doubt_deadline = NEVER,
                                  .attaches_at = NEVER,
                                  .events = json_array()};
    return slot;
}

void watched_slot_free(struct watched_slot *slot)
{
    identity_free(&slot->identity);
    subprocess_drop(slot->reading);
    json_decref(slot->card);
    json_decref(slot->events);
    free(slot);
}

/* Returns the event, which the slot keeps. Its port and type are filled in when it is printed. */
static json_t *add_event(struct watched_slot *slot, const char *name, json_t *card)
{
    json_t *event =
        json_pack("{s:o, s:s, s:n, s:o, s:n, s:O?}", "time", json_time(time(NULL)), "event", name,
                  "port", "reader", json_text(slot->identity.name), "type", "card", card);

    if (json_array_size(slot->events) == MAX_KEPT_EVENTS)
        json_array_remove(slot->events, 0);
    json_array_append_new(slot->events, event);
    return event;
}

static void set_attached(struct watched_slot *slot, bool is_attached)
{
    if (is_attached == slot->is_attached)
        return;
    slot->is_attached = is_attached;
    if (slot->mode->readers && identity_stands_for_reader(&slot->identity))
        add_event(slot, is_attached ? "attached" : "detached", NULL);
}

static void detach(struct watched_slot *slot)
{
    slot->attaches_at = NEVER;
    set_attached(slot, false);
}

/* A card that shows before its reader is attached was lying there, and has not been tapped now. */
static void add_tap(struct watched_slot *slot, json_t *card)
{
    bool was_there = !slot->is_attached;

    set_attached(slot, true);
    /* A reading replaces these. */
    if (slot->mode->ndef) {
        json_object_set_new(card, "records", json_null());
        json_object_set_new(card, "records_error",
                            json_string("the card left, or was held, before it could be read"));
    }

    json_t *event = add_event(slot, "tap", card);

    json_object_set_new(event, "already_there", json_boolean(was_there));
}

static void stop_reading(struct watched_slot *slot)
{
    slot->tap_is_pending = false;
    subprocess_drop(slot->reading);
    slot->reading = NULL;
}

/* The UID comes first, and then the passes and the records. */
static void hear_reading(struct watched_slot *slot)
{
    while (slot->reading != NULL && subprocess_wait(slot->reading, 0)) {
        if (card_receive(slot->reading, slot->card))
            slot->tap_deadline = clock_in(READ_WITHIN_MS);
        else
            stop_reading(slot);
    }
}

static bool seems_contactless(const struct identity *identity)
{
    if (identity->info.type[0] == '\0')
        return slot_name_is_first(identity->name);
    return identity_has_type(identity, ROLE_CONTACTLESS);
}

static void add_card(struct watched_slot *slot)
{
    slot->card = card_json(&slot->state, seems_contactless(&slot->identity));
    slot->tapped_at = clock_now();
    slot->tap_deadline = clock_after(slot->tapped_at, BUSY_WAIT_MS);
    slot->tap_is_pending = true;
    identity_note_card(&slot->identity);
    add_tap(slot, slot->card);
}

static void remove_card(struct watched_slot *slot)
{
    if (slot->card == NULL)
        return;
    hear_reading(slot);
    stop_reading(slot);
    identity_note_card(&slot->identity);
    add_event(slot, "removal", slot->card);
    json_decref(slot->card);
    slot->card = NULL;
}

static void add_missed_taps(struct watched_slot *slot, int count)
{
    json_auto_t *card = json_pack("{s:s, s:n, s:n}", "name", "Unknown card", "atr", "uid");

    for (int i = 0; i < count; i++) {
        add_tap(slot, card);
        add_event(slot, "removal", card);
    }
}

static bool shows_card(const SCARD_READERSTATE *state)
{
    return (state->dwEventState & SCARD_STATE_PRESENT) != 0;
}

static bool is_in_service(const SCARD_READERSTATE *state)
{
    return (state->dwEventState & (SCARD_STATE_EMPTY | SCARD_STATE_PRESENT)) != 0;
}

/* How many insertions and removals pcscd has counted from one state to the other. */
static int events_between(const SCARD_READERSTATE *before, const SCARD_READERSTATE *now)
{
    if (!is_in_service(before))
        return 0;
    return (uint16_t)(slot_event_count(now->dwEventState) - slot_event_count(before->dwEventState));
}

/* It takes an odd number of events to fill or to empty a slot. */
static bool count_fits(const SCARD_READERSTATE *before, const SCARD_READERSTATE *now)
{
    bool is_odd = events_between(before, now) % 2 != 0;
    bool has_changed = shows_card(before) != shows_card(now);

    return !is_in_service(before) || !is_in_service(now) || is_odd == has_changed;
}

/*
 * For a replug that fell between two reports. It can also make pcscd's count jump, or go on by one,
 * and no tapping gives an odd count and leaves the slot as it was.
 */
static bool was_replugged(const struct watched_slot *slot, const SCARD_READERSTATE *now)
{
    const SCARD_READERSTATE *before = &slot->state;

    if (identity_has_new_address(&slot->identity) ||
        events_between(before, now) > MAX_MISSED_EVENTS)
        return true;
    return !count_fits(before, now) && shows_card(before) == shows_card(now);
}

static void add_events_until(struct watched_slot *slot, const SCARD_READERSTATE *state)
{
    int events = events_between(&slot->state, state);
    int missed_events = events;

    if (shows_card(&slot->state))
        missed_events--;
    if (shows_card(state))
        missed_events--;
    if (events > 0 || !shows_card(state))
        remove_card(slot);
    add_missed_taps(slot, missed_events / 2);
}

static void take_state(struct watched_slot *slot, const SCARD_READERSTATE *state)
{
    if (was_replugged(slot, state)) {
        watched_slot_lose(slot);
        identity_note_address(&slot->identity);
    } else {
        add_events_until(slot, state);
    }
    slot->state = *state;
    slot->state.szReader = slot->identity.name;
    if (slot->card == NULL && shows_card(state))
        add_card(slot);
}

void watched_slot_follow(struct watched_slot *slot, const SCARD_READERSTATE *state)
{
    /* After a replug, an older report or one without this slot may still be on its way. */
    bool is_plain = count_fits(&slot->state, state) && !identity_has_new_address(&slot->identity);

    if (is_plain || clock_passed(slot->doubt_deadline)) {
        slot->doubt_deadline = NEVER;
        take_state(slot, state);
    } else if (slot->doubt_deadline == NEVER) {
        slot->doubt_deadline = clock_in(COUNTED_WITHIN_MS);
    }
}

void watched_slot_lose(struct watched_slot *slot)
{
    remove_card(slot);
    detach(slot);
}

void watched_slot_end(struct watched_slot *slot)
{
    slot->tap_is_pending = false;
    identity_go_by_name(&slot->identity);
}

static struct slot_turn turn_after_tap(const struct watched_slot *slot, int patience_ms)
{
    return (struct slot_turn){clock_after(slot->tapped_at, HEAD_START_MS),
                              clock_after(slot->tapped_at, patience_ms)};
}

static void advance_identity(struct watched_slot *slot)
{
    bool is_held = (slot->state.dwEventState & SCARD_STATE_EXCLUSIVE) != 0;

    identity_hear(&slot->identity);
    if (is_held && !slot->tap_is_pending)
        return;
    if (identity_has_questions(&slot->identity, slot->card != NULL))
        identity_ask(&slot->identity, turn_after_tap(slot, BUSY_WAIT_MS));
}

static void advance_attachment(struct watched_slot *slot)
{
    if (slot->card != NULL)
        return;
    if (!is_in_service(&slot->state) || !slot->identity.is_connected)
        detach(slot);
    else if (slot->attaches_at == NEVER)
        slot->attaches_at = clock_in(CARD_FOUND_WITHIN_MS);
    else if (clock_passed(slot->attaches_at))
        set_attached(slot, true);
}

/* In the subprocess. A UID that comes too late for the tap's line is still in the removal's. */
static void read_card(void *argument)
{
    const struct watched_slot *slot = argument;

    card_send_uid(&slot->state, turn_after_tap(slot, READ_WITHIN_MS));
    if (slot->mode->passes.merchant != NULL && !clock_passed(slot->tap_deadline))
        watch_send_passes(&slot->state, slot->identity.info.reader.family, &slot->mode->passes);
    if (slot->mode->ndef && !clock_passed(slot->tap_deadline))
        ndef_send_records(&slot->state, slot->identity.info.reader.family, &slot->mode->keys);
}

static void start_reading(struct watched_slot *slot)
{
    bool has_uid = identity_has_type(&slot->identity, ROLE_CONTACTLESS) &&
                   json_is_string(json_object_get(slot->card, "atr"));

    if (slot->identity.match == MATCH_YES && has_uid && !slot->mode->passive) {
        slot->reading = subprocess_start(read_card, slot, 0);
        return;
    }
    if (slot->mode->ndef)
        json_object_set_new(slot->card, "records_error", json_string("the card is no tag"));
    slot->tap_is_pending = false;
}

static instant next_deadline(const struct watched_slot *slot)
{
    if (slot->tap_is_pending)
        return slot->tap_deadline;
    return slot->is_attached ? NEVER : slot->attaches_at;
}

instant watched_slot_advance(struct watched_slot *slot)
{
    advance_identity(slot);
    advance_attachment(slot);
    if (slot->identity.match != MATCH_UNKNOWN && slot->tap_is_pending && slot->reading == NULL)
        start_reading(slot);
    hear_reading(slot);
    if (clock_passed(slot->tap_deadline))
        slot->tap_is_pending = false;
    if (slot->identity.match == MATCH_NO)
        json_array_clear(slot->events);
    return next_deadline(slot);
}

static bool is_wanted(const struct watched_slot *slot)
{
    if (slot->identity.match != MATCH_UNKNOWN)
        return slot->identity.match == MATCH_YES;
    /* While the driver may still answer, it is worth waiting for the port. */
    return clock_passed(slot->tap_deadline) && identity_matches_by_name(&slot->identity);
}

json_t *watched_slot_next_event(struct watched_slot *slot)
{
    const struct slot_info *info = &slot->identity.info;
    size_t held_back = slot->tap_is_pending ? 1 : 0;

    if (!is_wanted(slot) || json_array_size(slot->events) <= held_back)
        return NULL;

    json_t *event = json_incref(json_array_get(slot->events, 0));
    json_t *card = json_object_get(event, "card");
    bool is_tap = strcmp(member_text(event, "event", ""), "tap") == 0;

    if (slot->mode->passes.merchant != NULL && is_tap && seems_contactless(&slot->identity))
        watch_settle_passes(card, card != slot->card);
    json_array_remove(slot->events, 0);
    json_object_set_new(event, "port", json_text(info->reader.port));
    json_object_set_new(event, "type", json_text(info->type));
    json_object_set_new(event, "model", json_text(info->reader.model));
    return event;
}
