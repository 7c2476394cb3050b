#include "driver/slot/card_state.h"

#include "common/base/bytes.h"

enum {
    /* A reader that contradicts itself is asked again after this long, and not in a tight loop. */
    RECHECK_MS = 100,
    /* A reply that is on its way when the card leaves is still worth having. */
    REPLY_GRACE_MS = 250,
    /* A SAM is most likely fitted, or a card put right, within the first minute. */
    EAGER_PROBES_FOR_MS = 60000,
    EAGER_PROBE_MS = 2000,
    MUTE_CARD_PROBE_MS = 64000,
    /*
     * Two races in pcscd's SCardTransmit, which holds no lock across either. It checks the handle
     * and calls the driver later, so a command may arrive after its card's removal was published.
     * And after IFD_ICC_NOT_PRESENT it marks the slot empty, which would hide a card that was
     * published just before. So no card is shown for this long after either.
     *
     * Likewise it marks the slot as occupied after a program's power action, even a failed one,
     * which would undo a removal for good. So no removal is shown for this long after one.
     */
    LATE_THREAD_MS = 100,
    /* A slot that is still open after this long was not being dropped after all. */
    RETIREMENT_MS = 5000,
};

/* The first rule that fits the event, the state and its condition applies. Otherwise none does. */
struct rule {
    unsigned events;
    unsigned states;
    bool (*condition)(const struct life *life, instant now);
    int next;
    void (*action)(struct life *life, instant now);
};

#define ON(name) (1U << EVENT_##name)
#define CARD(name) (1U << CARD_##name)
#define VIEW(name) (1U << VIEW_##name)

enum {
    SAME = -1,
    ANY = 0xFF,
    POWERED = CARD(PROBED) | CARD(POWERED),
    PRESENT = CARD(NEW) | CARD(MUTE) | POWERED | CARD(UNPOWERED),
    NOTIFIED = ON(NOTIFIED_EMPTY) | ON(NOTIFIED_FULL),
    STATUS_FULL = ON(STATUS_ACTIVE) | ON(STATUS_INACTIVE),
    REPLY_FULL = ON(REPLY_ACTIVE) | ON(REPLY_INACTIVE),
    /* Not an event from outside: the card's half tells the view's half. */
    ON_CARD_GONE = 1U << (EVENT_PCSCD_DROPS_READER + 1),
};

static instant later(instant a, instant b)
{
    return a > b ? a : b;
}

static instant after_or_never(instant now, int ms)
{
    return ms > 0 ? clock_after(now, ms) : NEVER;
}

/* Returns the next state. */
static int follow(const struct rule *rules, size_t count, struct life *life, unsigned event,
                  int state, instant now)
{
    for (const struct rule *rule = rules; rule < rules + count; rule++) {
        if (!(rule->events & event) || !(rule->states & 1U << state) ||
            (rule->condition != NULL && !rule->condition(life, now)))
            continue;
        if (rule->action != NULL)
            rule->action(life, now);
        return rule->next == SAME ? state : rule->next;
    }
    return state;
}

/* What pcscd is shown. */

static bool may_show_card(const struct life *life, instant now)
{
    return life_has_card(life) && now >= later(life->late_commands_until, life->late_marks_until);
}

static bool is_unreachable(const struct life *life, instant now)
{
    (void)now;
    return life->unreachable;
}

static bool is_reachable(const struct life *life, instant now)
{
    return !is_unreachable(life, now);
}

static bool has_outlived_retirement(const struct life *life, instant now)
{
    return now >= life->retired_until;
}

/* Only now has pcscd ended the last card's handles, so the time counts from here. */
static void await_late_commands(struct life *life, instant now)
{
    if (life->last_card_was_used)
        life->late_commands_until = clock_after(now, LATE_THREAD_MS);
    life->last_card_was_used = false;
}

static void await_late_mark(struct life *life, instant now)
{
    life->late_marks_until = clock_after(now, LATE_THREAD_MS);
}

static void await_card_mark(struct life *life, instant now)
{
    life->late_card_marks_until = clock_after(now, LATE_THREAD_MS);
}

static void retire(struct life *life, instant now)
{
    life->retired_until = clock_after(now, RETIREMENT_MS);
}

/* clang-format off */
static const struct rule view_rules[] = {
    /* Event                            View                   Condition                Next view             Action */
    {ON_CARD_GONE,                      VIEW(CARD),            NULL,                    VIEW_REMOVAL_DUE,     NULL},
    {ON(PCSCD_WAKES) | ON(PCSCD_POLLS), VIEW(REMOVAL_DUE),     NULL,                    VIEW_REMOVAL_SHOWING, NULL},
    {ON(PCSCD_WAITS),                   VIEW(REMOVAL_SHOWING), NULL,                    VIEW_EMPTY,           await_late_commands},
    {ON(PCSCD_WAKES) | ON(PCSCD_POLLS), VIEW(EMPTY),           may_show_card,           VIEW_CARD,            NULL},

    {ON(PCSCD_TOLD_NO_CARD),            VIEW(CARD),            NULL,                    VIEW_REMOVAL_DUE,     await_late_mark},
    {ON(PCSCD_TOLD_NO_CARD),            ANY,                   NULL,                    SAME,                 await_late_mark},
    {ON(PCSCD_SWITCHED_POWER),          ANY,                   NULL,                    SAME,                 await_card_mark},

    /* Not for a poll, since pcscd drops a reader whose first answer is an error. */
    {ON(PCSCD_WAKES),                   VIEW(EMPTY),           is_unreachable,          VIEW_UNAVAILABLE,     NULL},
    {ON(PCSCD_WAKES),                   VIEW(UNAVAILABLE),     is_reachable,            VIEW_EMPTY,           NULL},

    {ON(PCSCD_DROPS_READER),            ANY,                   NULL,                    VIEW_RETIRED,         retire},
    {ON(PCSCD_WAKES) | ON(PCSCD_POLLS), VIEW(RETIRED),         has_outlived_retirement, VIEW_REMOVAL_SHOWING, NULL},
};
/* clang-format on */

static void move_view(struct life *life, unsigned event, instant now)
{
    life->view =
        (enum view)follow(view_rules, COUNT_OF(view_rules), life, event, (int)life->view, now);
}

/* What is in the slot. */

static bool is_socket(const struct life *life, instant now)
{
    (void)now;
    return life->setup.sam_socket;
}

static bool has_card_switch(const struct life *life, instant now)
{
    return !is_socket(life, now);
}

/* A notification came while the question was out, so the answer may be from before that change. */
static bool is_overtaken(const struct life *life, instant now)
{
    return now >= life->doubt_due;
}

/*
 * A successor would be inactive (CCID 1.1, section 6.2.6), so "active" normally proves that a
 * powered card is still the same one, whatever was notified. These are the two exceptions.
 */
static bool status_cannot_vouch(const struct life *life, instant now)
{
    return now < life->repowered_until || (life->finds_cards_active && now >= life->backlog_until);
}

static void expect_backlog(struct life *life, instant now)
{
    life->backlog_until = clock_after(now, life->setup.notification_lag_ms);
}

static void check_now(struct life *life, instant now)
{
    life->doubt_due = earlier(life->doubt_due, now);
}

static void check_soon(struct life *life, instant now)
{
    life->doubt_due = earlier(life->doubt_due, clock_after(now, RECHECK_MS));
}

static void probe_later(struct life *life, instant now)
{
    int slow_ms = life->setup.sam_socket ? life->setup.empty_socket_ms : MUTE_CARD_PROBE_MS;

    life->probe_due = after_or_never(now, slow_ms);
    if (slow_ms > 0 && now < life->probes_slow_down)
        life->probe_due = earlier(life->probe_due, clock_after(now, EAGER_PROBE_MS));
}

static void begin_probing(struct life *life, instant now)
{
    life->probes_slow_down = clock_after(now, EAGER_PROBES_FOR_MS);
    probe_later(life, now);
}

static void stop_probing(struct life *life, instant now)
{
    (void)now;
    life->probe_due = NEVER;
}

static void postpone_probe(struct life *life, instant now)
{
    life->probe_due = clock_after(now, EAGER_PROBE_MS);
}

static void end_card(struct life *life, instant now)
{
    life->last_card_was_used |= life->use != USE_NONE;
    life->use = USE_NONE;
    life->has_held_card = true;
    life->repowered_until = 0;
    life->reply_cutoff = earlier(life->reply_cutoff, clock_after(now, REPLY_GRACE_MS));
    (life->setup.sam_socket ? begin_probing : stop_probing)(life, now);
    move_view(life, ON_CARD_GONE, now);
}

static void end_and_check_now(struct life *life, instant now)
{
    end_card(life, now);
    check_now(life, now);
}

static void end_and_check_soon(struct life *life, instant now)
{
    end_card(life, now);
    check_soon(life, now);
}

/* What the notification said may be followed by more, one for each interval of the pipe. */
static void heed(struct life *life, instant now)
{
    expect_backlog(life, now);
    check_now(life, now);
}

static void end_and_heed(struct life *life, instant now)
{
    end_card(life, now);
    heed(life, now);
}

static bool is_fresh(const struct life *life, instant now)
{
    return now >= life->backlog_until;
}

static void suspect(struct life *life, instant now)
{
    life->reply_cutoff = earlier(life->reply_cutoff, clock_after(now, REPLY_GRACE_MS));
    check_now(life, now);
}

/* Old notifications about a card that is here end in a "full". This one may be followed by it. */
static void suspect_unless_followed(struct life *life, instant now)
{
    heed(life, now);
    life->reply_cutoff = clock_after(life->backlog_until, REPLY_GRACE_MS);
}

static void heed_and_wait_on(struct life *life, instant now)
{
    heed(life, now);
    life->reply_cutoff = NEVER;
}

static void begin_check(struct life *life, instant now)
{
    life->doubt_due = life->reply_cutoff = NEVER;
    life->poll_due = after_or_never(now, life->setup.poll_ms);
}

static void find_active(struct life *life, instant now)
{
    expect_backlog(life, now);
    life->finds_cards_active = true;
}

/* The next arrival will show how the reader calls a new card. */
static void find_empty(struct life *life, instant now)
{
    life->finds_cards_active = false;
    if (life->setup.sam_socket)
        probe_later(life, now);
    /* If this answer is wrong, no notification will ever correct it. So ask once more. */
    else if (life->expects_card && life->setup.poll_ms == 0)
        check_soon(life, now);
    life->expects_card = false;
}

static void end_and_find_empty(struct life *life, instant now)
{
    end_card(life, now);
    find_empty(life, now);
}

static void repower(struct life *life, instant now)
{
    life->repowered_until = clock_after(now, life->setup.notification_lag_ms);
}

/* pcscd has published the card as mute, and powers up only a card that is new to it. */
static void show_anew(struct life *life, instant now)
{
    stop_probing(life, now);
    move_view(life, ON_CARD_GONE, now);
}

static void note_connection(struct life *life, instant now)
{
    (void)now;
    life->use = USE_CONNECTED;
}

static void note_transmit(struct life *life, instant now)
{
    (void)now;
    if (life->use == USE_NONE)
        life->use = USE_TRANSMITTED;
}

static void note_unreachable(struct life *life, instant now)
{
    (void)now;
    life->unreachable = true;
}

static void note_recovery(struct life *life, instant now)
{
    life->unreachable = false;
    check_now(life, now);
}

/* clang-format off */
static const struct rule card_rules[] = {
    /* Event               Card                           Condition            Next state      Action */

    /* A notification ends a card's life only where no status could clear the card. */
    {NOTIFIED,             CARD(MUTE) | CARD(UNPOWERED),  NULL,                CARD_ABSENT,    end_and_heed},
    {NOTIFIED,             POWERED,                       status_cannot_vouch, CARD_ABSENT,    end_and_heed},
    {NOTIFIED,             POWERED,                       is_fresh,            SAME,           suspect},
    {ON(NOTIFIED_EMPTY),   POWERED | CARD(NEW),           NULL,                SAME,           suspect_unless_followed},
    {ON(NOTIFIED_FULL),    POWERED | CARD(NEW),           NULL,                SAME,           heed_and_wait_on},
    {NOTIFIED,             ANY,                           NULL,                SAME,           heed},

    {ON(STATUS_ASKED),     ANY,                           NULL,                SAME,           begin_check},
    {ON(STATUS_ABSENT),    PRESENT,                       NULL,                CARD_ABSENT,    end_and_find_empty},
    {ON(STATUS_ABSENT),    CARD(ABSENT),                  NULL,                SAME,           find_empty},
    {ON(STATUS_INACTIVE),  POWERED,                       NULL,                CARD_ABSENT,    end_and_check_now},
    {STATUS_FULL,          CARD(ABSENT),                  is_socket,           CARD_UNPROVEN,  NULL},
    {STATUS_FULL,          CARD(ABSENT),                  is_overtaken,        SAME,           NULL},
    {ON(STATUS_INACTIVE),  CARD(ABSENT),                  NULL,                CARD_NEW,       expect_backlog},
    {ON(STATUS_ACTIVE),    CARD(ABSENT),                  NULL,                CARD_NEW,       find_active},

    {ON(REPLY_ABSENT),     PRESENT,                       NULL,                SAME,           check_soon},
    {ON(REPLY_INACTIVE),   POWERED,                       NULL,                SAME,           check_soon},
    {REPLY_FULL,           CARD(ABSENT),                  has_card_switch,     SAME,           check_soon},

    {ON(POWER_ENDING),     POWERED,                       NULL,                CARD_UNPOWERED, NULL},
    {ON(POWERED),          CARD(UNPOWERED),               NULL,                CARD_POWERED,   repower},
    {ON(POWERED),          PRESENT,                       NULL,                CARD_POWERED,   stop_probing},
    {ON(PROBED),           CARD(UNPROVEN) | CARD(NEW),    NULL,                CARD_PROBED,    stop_probing},
    {ON(PROBED),           CARD(MUTE),                    NULL,                CARD_PROBED,    show_anew},

    /* After a failed power-up for SCardConnect, pcscd has no ATR and never asks for power again. */
    {ON(POWER_FAILED) | ON(ATR_UNUSABLE), CARD(UNPOWERED), NULL,               CARD_ABSENT,    end_and_check_soon},
    {ON(POWER_FAILED) | ON(ATR_UNUSABLE) | ON(SESSION_LOST),
                           CARD(UNPROVEN),                NULL,                CARD_ABSENT,    probe_later},
    {ON(POWER_FAILED),     CARD(NEW),                     NULL,                CARD_MUTE,      begin_probing},
    {ON(POWER_FAILED),     CARD(MUTE),                    NULL,                SAME,           probe_later},
    {ON(ATR_UNUSABLE),     CARD(NEW) | CARD(MUTE),        NULL,                CARD_MUTE,      stop_probing},
    {ON(PROBE_POSTPONED),  ANY,                           NULL,                SAME,           postpone_probe},

    {ON(CONNECTED),        POWERED,                       NULL,                SAME,           note_connection},
    {ON(TRANSMITTING),     PRESENT,                       NULL,                SAME,           note_transmit},
    {ON(SESSION_LOST),     PRESENT,                       NULL,                CARD_ABSENT,    end_and_check_soon},

    {ON(WITHDRAWN),        ANY,                           NULL,                CARD_WITHDRAWN, end_card},
    {ON(OFFERED),          CARD(WITHDRAWN),               NULL,                CARD_ABSENT,    check_now},

    {ON(READER_UNREACHABLE), ANY,                         NULL,                SAME,           note_unreachable},
    {ON(READER_RECOVERED), ANY,                           NULL,                SAME,           note_recovery},
};
/* clang-format on */

void life_init(struct life *life, struct life_setup setup, instant now)
{
    *life = (struct life){.setup = setup,
                          .doubt_due = now,
                          .poll_due = NEVER,
                          .probe_due = NEVER,
                          .reply_cutoff = NEVER};
    if (setup.sam_socket)
        begin_probing(life, now);
}

void life_set_up(struct life *life, struct life_setup setup)
{
    life->setup = setup;
}

void life_handle(struct life *life, enum life_event event, instant now)
{
    if (event == EVENT_PCSCD_POLLS)
        move_view(life, ON(PCSCD_WAITS), now);
    if (1U << event & (NOTIFIED | STATUS_FULL))
        life->expects_card = event != EVENT_NOTIFIED_EMPTY;
    if (event >= EVENT_PCSCD_WAITS)
        move_view(life, 1U << event, now);
    else
        life->card = (enum card_state)follow(card_rules, COUNT_OF(card_rules), life, 1U << event,
                                             (int)life->card, now);
}

bool life_has_card(const struct life *life)
{
    return PRESENT & 1U << life->card;
}

bool life_is_powered(const struct life *life)
{
    return POWERED & 1U << life->card;
}

bool life_is_in_doubt(const struct life *life)
{
    return life->doubt_due != NEVER;
}

instant life_next_check(const struct life *life)
{
    if (life->card == CARD_WITHDRAWN)
        return NEVER;
    if (life->card == CARD_UNPROVEN)
        return 0;
    return earlier(earlier(life->doubt_due, life->poll_due), life->probe_due);
}

bool life_wants_probe(const struct life *life, instant now)
{
    return life->card == CARD_UNPROVEN || (life->card == CARD_MUTE && now >= life->probe_due);
}

enum urgency life_check_urgency(const struct life *life, instant now)
{
    if (life->card == CARD_UNPROVEN || now >= earlier(life->doubt_due, life->poll_due))
        return URGENCY_NOW;
    return life->card == CARD_MUTE || (life->has_held_card && now < life->probes_slow_down)
               ? URGENCY_SOON
               : URGENCY_NONE;
}

enum presence_answer life_answer(const struct life *life)
{
    if (life->view == VIEW_UNAVAILABLE || life->view == VIEW_RETIRED)
        return PRESENCE_UNKNOWN;
    return life->view == VIEW_CARD ? PRESENCE_PRESENT : PRESENCE_ABSENT;
}

instant life_answer_due(const struct life *life)
{
    bool removal = life->view == VIEW_REMOVAL_DUE || life->view == VIEW_REMOVAL_SHOWING;

    return removal ? life->late_card_marks_until : 0;
}

instant life_next_news(const struct life *life)
{
    switch (life->view) {
    case VIEW_REMOVAL_DUE:
        return 0;
    case VIEW_EMPTY:
        if (life_has_card(life))
            return later(life->late_commands_until, life->late_marks_until);
        return life->unreachable ? 0 : NEVER;
    case VIEW_UNAVAILABLE:
        return life->unreachable ? NEVER : 0;
    case VIEW_RETIRED:
        return life->retired_until;
    default:
        return NEVER;
    }
}

/* SCARD_PROTOCOL_RAW passes pcscd whether or not it has published a card. */
static enum admission admit_raw(const struct life *life, instant now)
{
    /* The reader answers some commands by itself, and knows best which. */
    if (life->view == VIEW_EMPTY && !life_has_card(life))
        return ADMITTED;
    /* A card that waits to be shown is served, since each "no card" would make it wait longer. */
    if (life->view == VIEW_CARD || (life->view == VIEW_EMPTY && now >= life->late_commands_until))
        return life->card == CARD_NEW ? ADMITTED_AFTER_PROBE : ADMITTED;
    return TURNED_AWAY_NO_CARD;
}

enum admission life_admit(const struct life *life, enum card_call call, instant now)
{
    if (call == CALL_TRANSMIT_RAW)
        return admit_raw(life, now);
    if (life->view != VIEW_CARD)
        return life->view == VIEW_EMPTY && life_has_card(life) ? TURNED_AWAY_LATE
                                                               : TURNED_AWAY_NO_CARD;
    /* pcscd says T=0 for a direct handle that has no protocol, but T=1 only after it has set one.
     */
    return call == CALL_TRANSMIT_T1 && life->use != USE_CONNECTED ? TURNED_AWAY_LATE : ADMITTED;
}
