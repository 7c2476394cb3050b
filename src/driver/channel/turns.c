#include "driver/channel/turns.h"

void turns_init(struct turns *turns, enum health health)
{
    *turns = (struct turns){.lock = PTHREAD_MUTEX_INITIALIZER, .health = health};
    clock_init_condition(&turns->changed);
}

void turns_destroy(struct turns *turns)
{
    pthread_cond_destroy(&turns->changed);
    pthread_mutex_destroy(&turns->lock);
}

static void unlock_and_tell(struct turns *turns)
{
    pthread_cond_broadcast(&turns->changed);
    pthread_mutex_unlock(&turns->lock);
}

enum status turns_take_for_call(struct turns *turns)
{
    enum status status = ST_OK;

    pthread_mutex_lock(&turns->lock);
    while (!turns->closing && turns->health != HEALTH_DOWN &&
           (turns->taken || turns->watcher_waiting || turns->health != HEALTH_UP))
        pthread_cond_wait(&turns->changed, &turns->lock);
    if (turns->closing)
        status = ST_CLOSING;
    else if (turns->health == HEALTH_DOWN)
        status = ST_UNREACHABLE;
    else
        turns->taken = true;
    pthread_mutex_unlock(&turns->lock);
    return status;
}

bool turns_take_for_watcher(struct turns *turns)
{
    pthread_mutex_lock(&turns->lock);
    turns->watcher_waiting = true;
    while (turns->taken && !turns->closing)
        pthread_cond_wait(&turns->changed, &turns->lock);
    turns->watcher_waiting = false;

    bool open = !turns->closing;

    if (open)
        turns->taken = true;
    pthread_mutex_unlock(&turns->lock);
    return open;
}

void turns_give_back(struct turns *turns, bool by_watcher)
{
    pthread_mutex_lock(&turns->lock);
    turns->taken = false;
    if (by_watcher && turns->health != HEALTH_RECOVERING)
        turns->watcher_had_one = true;
    unlock_and_tell(turns);
}

void turns_close(struct turns *turns)
{
    pthread_mutex_lock(&turns->lock);
    turns->closing = true;
    unlock_and_tell(turns);
}

void turns_set_health(struct turns *turns, enum health health)
{
    pthread_mutex_lock(&turns->lock);
    turns->health = health;
    unlock_and_tell(turns);
}

enum health turns_health(struct turns *turns)
{
    pthread_mutex_lock(&turns->lock);
    enum health health = turns->health;
    pthread_mutex_unlock(&turns->lock);
    return health;
}

void turns_await_watcher(struct turns *turns, instant deadline)
{
    pthread_mutex_lock(&turns->lock);
    while (!turns->watcher_had_one && clock_wait(&turns->changed, &turns->lock, deadline))
        continue;
    pthread_mutex_unlock(&turns->lock);
}
