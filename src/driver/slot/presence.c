#include "driver/slot/presence.h"

void presence_init(struct presence *presence, struct detection detection)
{
    *presence = (struct presence){.lock = PTHREAD_MUTEX_INITIALIZER};
    clock_init_condition(&presence->changed);
    card_state_init(&presence->state.card, detection, clock_now());
}

void presence_destroy(struct presence *presence)
{
    pthread_cond_destroy(&presence->changed);
    pthread_mutex_destroy(&presence->lock);
}

/* Returns what `unlock` needs to tell whether the event thread has to wake. */
static instant lock(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    return slot_state_next_news(&presence->state);
}

static void unlock(struct presence *presence, instant news_before)
{
    if (slot_state_next_news(&presence->state) != news_before)
        pthread_cond_broadcast(&presence->changed);
    pthread_mutex_unlock(&presence->lock);
}

static void handle(struct presence *presence, enum pcscd_event event)
{
    slot_state_pcscd_event(&presence->state, event, clock_now());
}

void presence_set_link(struct presence *presence, struct detection detection, bool unreachable)
{
    instant news = lock(presence);

    card_state_set_detection(&presence->state.card, detection, clock_now());
    presence->state.unreachable = unreachable;
    unlock(presence, news);
}

bool presence_card_event(struct presence *presence, enum card_event event)
{
    instant news = lock(presence);
    bool removal = slot_state_card_event(&presence->state, event, clock_now());

    unlock(presence, news);
    return removal;
}

void presence_pcscd_event(struct presence *presence, enum pcscd_event event)
{
    instant news = lock(presence);

    handle(presence, event);
    unlock(presence, news);
}

struct slot_state presence_state(struct presence *presence)
{
    instant news = lock(presence);
    struct slot_state state = presence->state;

    unlock(presence, news);
    return state;
}

static enum presence_answer answer_and_unlock(struct presence *presence, instant news_before)
{
    if (!presence->state.watched)
        handle(presence, PCSCD_POLLS);

    enum presence_answer answer = slot_state_answer(&presence->state);

    unlock(presence, news_before);
    return answer;
}

enum presence_answer presence_ask(struct presence *presence)
{
    instant news = lock(presence);

    return answer_and_unlock(presence, news);
}

enum presence_answer presence_ask_when_due(struct presence *presence)
{
    const struct slot_state *state = &presence->state;
    instant news = lock(presence);

    while (!clock_passed(slot_state_answer_due(state)))
        (void)clock_wait(&presence->changed, &presence->lock, slot_state_answer_due(state));
    return answer_and_unlock(presence, news);
}

bool presence_in_client_thread(struct presence *presence)
{
    instant news = lock(presence);
    bool client = presence->state.watched && !pthread_equal(pthread_self(), presence->event_thread);

    unlock(presence, news);
    return client;
}

/*
 * pcscd powers an unused card down after every return from here, so none may be needless. An unused
 * SAM thus stays powered for 5 s, where the polling of libccid and acsccid makes that less than
 * one.
 */
void presence_wait(struct presence *presence, instant deadline)
{
    instant news = lock(presence);

    presence->event_thread = pthread_self();
    handle(presence, PCSCD_WAITS);
    pthread_cond_broadcast(&presence->changed);
    for (;;) {
        instant until = earlier(slot_state_next_news(&presence->state), deadline);

        if (presence->wake_requested || clock_passed(until))
            break;
        (void)clock_wait(&presence->changed, &presence->lock, until);
    }
    handle(presence, PCSCD_WAKES);
    presence->wake_requested = false;
    unlock(presence, news);
}

void presence_wake(struct presence *presence)
{
    instant news = lock(presence);

    presence->wake_requested = true;
    pthread_cond_broadcast(&presence->changed);
    unlock(presence, news);
}

/*
 * Only a removal ends a transaction, and with it the wait of the programs behind it. But handling
 * one makes pcscd's event thread forget a request to exit, so it must be over before that comes.
 */
void presence_drop(struct presence *presence, instant limit)
{
    instant news = lock(presence);

    handle(presence, PCSCD_DROPS_READER);
    pthread_cond_broadcast(&presence->changed);
    while (!slot_state_is_published(presence->state) &&
           clock_wait(&presence->changed, &presence->lock, limit))
        continue;
    handle(presence, PCSCD_DROPPED_READER);
    unlock(presence, news);
}
