#include "common/base/clock.h"

#include <errno.h>
#include <limits.h>
#include <time.h>

static struct timespec to_timespec(int64_t us)
{
    return (struct timespec){.tv_sec = (time_t)(us / 1000000),
                             .tv_nsec = (long)(us % 1000000) * 1000};
}

instant clock_now(void)
{
    struct timespec now;

    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (instant)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int clock_ms_until(instant deadline)
{
    if (deadline == NEVER)
        return -1;

    int64_t left_us = deadline - clock_now();

    if (left_us <= 0)
        return 0;

    int64_t left_ms = (left_us + 999) / 1000;

    return left_ms < INT_MAX ? (int)left_ms : INT_MAX;
}

void clock_sleep(int ms)
{
    struct timespec left = to_timespec(clock_after(0, ms));

    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

void clock_init_condition(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;

    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

bool clock_wait(pthread_cond_t *condition, pthread_mutex_t *lock, instant deadline)
{
    struct timespec until = to_timespec(deadline);

    if (deadline == NEVER)
        return pthread_cond_wait(condition, lock) == 0;
    return pthread_cond_timedwait(condition, lock, &until) != ETIMEDOUT;
}
