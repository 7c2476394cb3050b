#include "driver/link/device.h"

#include "driver/link/link.h"

#include <stdlib.h>

enum {
    MAX_MEMBERS = 32,
    /* How long a reset waits for the other interfaces to finish what they are doing. */
    GRACE_MS = 2000,
    /* Of two commands sent this close together, the firmware may have taken either first. */
    SAME_MOMENT_MS = 100,
};

struct device {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct link *links[MAX_MEMBERS];
    size_t count;
    unsigned entered;
    bool resetting;
    struct counters counters;
    struct history history;
};

static struct device *lock(struct link *link)
{
    pthread_mutex_lock(&link->member.device->lock);
    return link->member.device;
}

static void unlock(struct device *device)
{
    pthread_mutex_unlock(&device->lock);
}

typedef bool member_test(const struct device_member *other, const struct device_member *own);

static bool any_other(const struct link *link, member_test *test)
{
    const struct device *device = link->member.device;

    for (size_t i = 0; i < device->count; i++) {
        if (device->links[i] != link && test(&device->links[i]->member, &link->member))
            return true;
    }
    return false;
}

static struct device *new_device(void)
{
    struct device *device = malloc(sizeof(*device));

    if (device == NULL)
        return NULL;
    *device =
        (struct device){.lock = PTHREAD_MUTEX_INITIALIZER, .counters.since = (uint64_t)time(NULL)};
    clock_init_condition(&device->changed);
    return device;
}

enum status device_join(struct link *link, const struct link *sibling)
{
    struct device *device = NULL;

    if (sibling != NULL)
        device = sibling->member.device;
    else
        device = new_device();
    if (device == NULL)
        return ST_NO_MEMORY;

    pthread_mutex_lock(&device->lock);
    bool room = device->count < MAX_MEMBERS;

    if (room) {
        device->links[device->count++] = link;
        link->member.device = device;
    }
    unlock(device);
    return room ? ST_OK : ST_NO_MEMORY;
}

void device_part(struct link *link)
{
    if (link->member.device == NULL)
        return;

    struct device *device = lock(link);

    for (size_t i = 0; i < device->count; i++) {
        if (device->links[i] == link) {
            device->count--;
            device->links[i] = device->links[device->count];
        }
    }
    bool empty = device->count == 0;
    link->member.device = NULL;
    unlock(device);

    if (empty) {
        pthread_cond_destroy(&device->changed);
        pthread_mutex_destroy(&device->lock);
        free(device);
    }
}

struct counters *device_counters(const struct link *link)
{
    return &link->member.device->counters;
}

void device_note_event(struct link *link, const char *format, ...)
{
    /* A USB link listens for its whole life: before it joins a device, and after it parts. */
    if (link->member.device == NULL)
        return;

    struct device *device = lock(link);
    struct history *history = &device->history;
    struct history_event *event = &history->events[history->event_count++ % HISTORY_EVENTS];

    event->time = clock_now();
    FORMAT_ARGUMENTS(event->text, sizeof(event->text), format);
    unlock(device);
}

void device_note_problem(struct link *link, enum status status, const char *advice)
{
    struct device *device = lock(link);

    text_format(device->history.problem, sizeof(device->history.problem), "%s: %s",
                status_text(status), advice);
    unlock(device);
}

struct history device_history(struct link *link)
{
    struct device *device = lock(link);
    struct history history = device->history;

    unlock(device);
    return history;
}

static void await_end_of_reset(struct device *device)
{
    while (device->resetting)
        pthread_cond_wait(&device->changed, &device->lock);
}

void device_enter(struct link *link, bool for_call)
{
    struct device *device = lock(link);

    await_end_of_reset(device);
    device->entered++;
    link->member.in_call = for_call;
    unlock(device);
}

void device_leave(struct link *link, bool has_session)
{
    struct device *device = lock(link);

    device->entered--;
    if (link->member.in_call)
        link->member.call_ended = clock_now();
    link->member.in_call = false;
    link->member.has_session = has_session;
    pthread_cond_broadcast(&device->changed);
    unlock(device);
}

void device_yield(struct link *link)
{
    struct device *device = lock(link);

    device->entered--;
    pthread_cond_broadcast(&device->changed);
    await_end_of_reset(device);
    device->entered++;
    unlock(device);
}

bool device_is_busy(struct link *link, int ms)
{
    struct device *device = lock(link);
    bool busy = false;

    for (size_t i = 0; i < device->count; i++) {
        const struct device_member *other = &device->links[i]->member;

        if (other == &link->member)
            continue;
        if (other->in_call || !clock_passed(clock_after(other->call_ended, ms)))
            busy = true;
    }
    unlock(device);
    return busy;
}

/*
 * Whether the other interface has a command running that was sent before our own. A later command
 * does not count, or a busy neighbour would hide a dead interface for ever.
 */
static bool is_ahead(const struct device_member *other, const struct device_member *own)
{
    return !clock_passed(other->command_deadline) &&
           other->command_began <= clock_after(own->command_began, SAME_MOMENT_MS);
}

void device_command_began(struct link *link, instant deadline)
{
    struct device *device = lock(link);

    device->counters.exchanges++;
    link->member.command_began = clock_now();
    link->member.command_deadline = deadline;
    link->member.held_up_until = 0;
    unlock(device);
}

void device_command_extended(struct link *link, instant deadline)
{
    struct device *device = lock(link);

    link->member.command_deadline = deadline;
    unlock(device);
}

void device_command_ended(struct link *link, bool answered)
{
    struct device *device = lock(link);

    for (size_t i = 0; i < device->count && answered; i++) {
        struct device_member *other = &device->links[i]->member;

        if (other != &link->member && is_ahead(&link->member, other))
            other->held_up_until = clock_now();
    }
    link->member.command_deadline = 0;
    unlock(device);
}

instant device_held_up_until(struct link *link)
{
    struct device *device = lock(link);
    instant until = link->member.held_up_until;

    if (any_other(link, is_ahead))
        until = clock_now();
    unlock(device);
    return until;
}

void device_set_failed(struct link *link, bool failed)
{
    struct device *device = lock(link);

    link->member.failed = failed;
    unlock(device);
}

static bool works(const struct device_member *other, const struct device_member *own)
{
    (void)own;
    return !other->failed;
}

static bool is_in_call(const struct device_member *other, const struct device_member *own)
{
    (void)own;
    return other->in_call;
}

static bool has_session(const struct device_member *other, const struct device_member *own)
{
    return works(other, own) && (other->has_session || other->in_call);
}

static bool costs_too_much(const struct link *link, enum reset_price price)
{
    if (price == RESET_DISTURBS_NOTHING)
        return any_other(link, works);
    if (price == RESET_DISTURBS_IDLE_CARDS)
        return any_other(link, has_session);
    return false;
}

static void await_others_leaving(struct device *device)
{
    instant limit = clock_in(GRACE_MS);

    while (device->entered > 1 && clock_wait(&device->changed, &device->lock, limit))
        continue;
}

static void interrupt_others(const struct link *link)
{
    const struct device *device = link->member.device;

    for (size_t i = 0; i < device->count; i++) {
        if (device->links[i] != link)
            poller_interrupt(&device->links[i]->poller, ST_GONE);
    }
}

void device_share_loss(struct link *link)
{
    struct device *device = lock(link);

    /* An interrupted link has lost the reader to another interface's reset, which all know of. */
    if (link->poller.interruption == ST_OK)
        interrupt_others(link);
    unlock(device);
}

/* Needs the device's lock, and releases that lock during the reset itself. */
static enum status reset_alone(struct link *link, enum reset_price price)
{
    struct device *device = link->member.device;

    await_others_leaving(device);
    if (any_other(link, is_in_call) || costs_too_much(link, price))
        return ST_POSTPONED;
    interrupt_others(link);
    await_others_leaving(device);
    unlock(device);

    enum status status = link->ops->reset(link);

    lock(link);
    /* An interface that was opened during the reset must be interrupted too. */
    interrupt_others(link);
    return status;
}

enum status device_reset(struct link *link, enum reset_price price)
{
    struct device *device = lock(link);
    enum status status = ST_POSTPONED;

    if (device->resetting || link->poller.interruption != ST_OK) {
        status = ST_GONE;
    } else if (!costs_too_much(link, price)) {
        device->resetting = true;
        status = reset_alone(link, price);
        device->resetting = false;
        pthread_cond_broadcast(&device->changed);
    }
    unlock(device);
    return status;
}
