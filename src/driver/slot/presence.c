#include "driver/slot/presence.h"

enum {
    RETIRE_LIMIT_MS = 1000
};

void presence_init(struct presence *presence, struct life_setup setup)
{
    *presence = (struct presence){.lock = PTHREAD_MUTEX_INITIALIZER};
    clock_init_condition(&presence->changed);
    life_init(&presence->life, setup, clock_now());
}

void presence_destroy(struct presence *presence)
{
    pthread_cond_destroy(&presence->changed);
    pthread_mutex_destroy(&presence->lock);
}

void presence_set_up(struct presence *presence, struct life_setup setup)
{
    pthread_mutex_lock(&presence->lock);
    life_set_up(&presence->life, setup);
    pthread_mutex_unlock(&presence->lock);
}

static void handle(struct presence *presence, enum life_event event)
{
    instant news = life_next_news(&presence->life);

    life_handle(&presence->life, event, clock_now());
    if (life_next_news(&presence->life) != news)
        pthread_cond_broadcast(&presence->changed);
}

void presence_handle(struct presence *presence, enum life_event event)
{
    pthread_mutex_lock(&presence->lock);
    handle(presence, event);
    pthread_mutex_unlock(&presence->lock);
}

struct life presence_life(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    struct life life = presence->life;
    pthread_mutex_unlock(&presence->lock);
    return life;
}

static enum presence_answer ask(struct presence *presence)
{
    if (!presence->watched)
        handle(presence, EVENT_PCSCD_POLLS);
    return life_answer(&presence->life);
}

enum presence_answer presence_ask(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    enum presence_answer answer = ask(presence);
    pthread_mutex_unlock(&presence->lock);
    return answer;
}

enum presence_answer presence_ask_when_due(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    while (!clock_passed(life_answer_due(&presence->life)))
        (void)clock_wait(&presence->changed, &presence->lock, life_answer_due(&presence->life));

    enum presence_answer answer = ask(presence);

    pthread_mutex_unlock(&presence->lock);
    return answer;
}

void presence_note_power_action(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    if (presence->watched && !pthread_equal(pthread_self(), presence->event_thread))
        handle(presence, EVENT_PCSCD_SWITCHED_POWER);
    pthread_mutex_unlock(&presence->lock);
}

void presence_watch(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    presence->watched = true;
    /* The thread's first round begins with no wait before it. */
    handle(presence, EVENT_PCSCD_POLLS);
    pthread_mutex_unlock(&presence->lock);
}

/* pcscd powers an unused card down after every return from here, so none is needless. */
void presence_wait(struct presence *presence, instant deadline)
{
    pthread_mutex_lock(&presence->lock);
    presence->waiting = true;
    presence->event_thread = pthread_self();
    handle(presence, EVENT_PCSCD_WAITS);
    pthread_cond_broadcast(&presence->changed);
    for (;;) {
        instant until = earlier(life_next_news(&presence->life), deadline);

        if (presence->wake_requested || clock_passed(until))
            break;
        (void)clock_wait(&presence->changed, &presence->lock, until);
    }
    handle(presence, EVENT_PCSCD_WAKES);
    presence->wake_requested = presence->waiting = false;
    pthread_mutex_unlock(&presence->lock);
}

void presence_wake(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    presence->wake_requested = true;
    pthread_cond_broadcast(&presence->changed);
    pthread_mutex_unlock(&presence->lock);
}

bool presence_is_published(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    bool published =
        !presence->watched || (presence->waiting && life_next_news(&presence->life) == NEVER);
    pthread_mutex_unlock(&presence->lock);
    return published;
}

/*
 * Handling a removal makes pcscd's event thread forget a request to exit, and the teardown then
 * hangs. So a removal that is being handled gets to finish before the request is made.
 */
void presence_retire(struct presence *presence)
{
    instant limit = clock_in(RETIRE_LIMIT_MS);

    pthread_mutex_lock(&presence->lock);
    handle(presence, EVENT_PCSCD_DROPS_READER);
    while (presence->watched && !presence->waiting &&
           clock_wait(&presence->changed, &presence->lock, limit))
        continue;
    pthread_mutex_unlock(&presence->lock);
}
