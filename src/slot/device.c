#include "slot/device.h"

#include <stdlib.h>

enum {
    MAX_MEMBERS = 32,
    GRACE_MS = 2000,
};

struct device {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct link *members[MAX_MEMBERS];
    size_t member_count;
    unsigned entered;
    bool resetting;
};

struct device *device_join(struct device *device, struct link *link)
{
    if (device == NULL) {
        device = malloc(sizeof(*device));
        if (device == NULL)
            return NULL;
        *device =
            (struct device){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    }

    pthread_mutex_lock(&device->lock);
    bool room = device->member_count < MAX_MEMBERS;

    if (room)
        device->members[device->member_count++] = link;
    pthread_mutex_unlock(&device->lock);
    return room ? device : NULL;
}

void device_part(struct device *device, struct link *link)
{
    pthread_mutex_lock(&device->lock);
    for (size_t i = 0; i < device->member_count; i++) {
        if (device->members[i] == link)
            device->members[i] = device->members[--device->member_count];
    }
    bool empty = device->member_count == 0;
    pthread_mutex_unlock(&device->lock);

    if (empty) {
        pthread_cond_destroy(&device->changed);
        pthread_mutex_destroy(&device->lock);
        free(device);
    }
}

void device_enter(struct device *device)
{
    pthread_mutex_lock(&device->lock);
    while (device->resetting)
        pthread_cond_wait(&device->changed, &device->lock);
    device->entered++;
    pthread_mutex_unlock(&device->lock);
}

void device_leave(struct device *device)
{
    pthread_mutex_lock(&device->lock);
    device->entered--;
    pthread_cond_broadcast(&device->changed);
    pthread_mutex_unlock(&device->lock);
}

void device_yield(struct device *device)
{
    device_leave(device);
    device_enter(device);
}

static void await_solitude(struct device *device)
{
    instant limit = clock_in(GRACE_MS);

    while (device->entered > 1 && clock_wait(&device->changed, &device->lock, limit))
        continue;
}

static void interrupt_others(struct device *device, const struct link *link)
{
    for (size_t i = 0; i < device->member_count; i++) {
        if (device->members[i] != link)
            poller_interrupt(&device->members[i]->poller, ST_GONE);
    }
}

enum status device_reset(struct device *device, struct link *link)
{
    pthread_mutex_lock(&device->lock);
    if (device->resetting || link->poller.interruption != ST_OK) {
        pthread_mutex_unlock(&device->lock);
        return ST_GONE;
    }
    device->resetting = true;
    await_solitude(device);
    interrupt_others(device, link);
    await_solitude(device);
    pthread_mutex_unlock(&device->lock);

    enum status status = link->ops->reset(link);

    pthread_mutex_lock(&device->lock);
    /* Again, for an interface that was opened in the meantime. */
    interrupt_others(device, link);
    device->resetting = false;
    pthread_cond_broadcast(&device->changed);
    pthread_mutex_unlock(&device->lock);
    return status;
}
