/*
 * What the interfaces of one physical reader share. A USB reset hits them all, and their firmware
 * may have one main loop, in which a command waits until another interface's is done.
 */
#pragma once

#include "common/base/clock.h"
#include "common/base/text.h"
#include "driver/link/counters.h"

struct device;
struct link;

/* One interface's record. Only device.c touches it, under the device's lock. */
struct device_member {
    struct device *device;
    /* It is serving a call from pcscd; and when it last was. */
    bool in_call;
    instant call_ended;
    bool has_session;
    /* Nothing short of a reset has mended it. */
    bool failed;
    /* Its command on the bus. The deadline is zero while there is none. */
    instant command_began;
    instant command_deadline;
    /* When a command that went before this one was answered. */
    instant held_up_until;
};

/* Joins the sibling's device, or a new one if that is NULL. */
enum status device_join(struct link *link, const struct link *sibling);
void device_part(struct link *link);
/* For a link that has joined. */
struct counters *device_counters(const struct link *link);

enum {
    HISTORY_EVENTS = 8
};

/*
 * What the reader has lately notified and refused, for the report of `acsctl selftest`. Any program
 * may read it, so it never holds the data of a card's command or reply.
 */
struct history {
    /* Why the last recovery failed, and what the operator can do about it. */
    char problem[256];
    /* A ring: the event with number n is at n % HISTORY_EVENTS. */
    struct history_event {
        instant time;
        char text[56];
    } events[HISTORY_EVENTS];
    uint64_t event_count;
};

PRINTF_LIKE(2, 3) void device_note_event(struct link *link, const char *format, ...);
void device_note_problem(struct link *link, enum status status, const char *advice);
struct history device_history(struct link *link);

/* An interface talks to the reader only between these two. Entering waits out a reset. */
void device_enter(struct link *link, bool for_call);
void device_leave(struct link *link, bool has_session);
/* For an interface that has entered: lets a reset that another has begun go first. */
void device_yield(struct link *link);
/* Whether pcscd is using another interface, or was within the last `ms`. */
bool device_is_busy(struct link *link, int ms);

void device_command_began(struct link *link, instant deadline);
void device_command_extended(struct link *link, instant deadline);
void device_command_ended(struct link *link, bool answered);
/* The last moment at which this interface's command may have stood behind another's, or zero. */
instant device_held_up_until(struct link *link);

/* What a reset may cost the interfaces that work. It never interrupts a call on one of them. */
enum reset_price {
    RESET_DISTURBS_NOTHING,
    RESET_DISTURBS_IDLE_CARDS,
    RESET_ENDS_SESSIONS,
};

/* The link has lost the reader, as in a suspend. Interrupts the other interfaces with ST_GONE. */
void device_share_loss(struct link *link);
void device_set_failed(struct link *link, bool failed);
/*
 * Resets the reader through a link that has entered, and interrupts the others with ST_GONE, as
 * this one is if another was quicker. ST_POSTPONED if that would cost more than `price`.
 */
enum status device_reset(struct link *link, enum reset_price price);
