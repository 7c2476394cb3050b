/* Time as microseconds on the monotonic clock. A deadline is such an instant. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

typedef int64_t instant;

#define NEVER INT64_MAX

instant clock_now(void);

static inline instant clock_after(instant start, int64_t ms)
{
    return start + ms * 1000;
}

static inline instant clock_in(int64_t ms)
{
    return clock_after(clock_now(), ms);
}

static inline bool clock_passed(instant deadline)
{
    return deadline != NEVER && clock_now() >= deadline;
}

static inline instant earlier(instant a, instant b)
{
    return a < b ? a : b;
}

static inline instant later(instant a, instant b)
{
    return a > b ? a : b;
}

/* A timeout for poll(): rounded up, -1 for NEVER, 0 once passed. */
int clock_ms_until(instant deadline);

static inline int clock_ms_since(instant start)
{
    return (int)((clock_now() - start) / 1000);
}

void clock_sleep(int ms);
/* PTHREAD_COND_INITIALIZER would count a deadline on the wall clock, which can be set. */
void clock_init_condition(pthread_cond_t *condition);
/* Waits once on a condition from clock_init_condition. False when the deadline has passed. */
bool clock_wait(pthread_cond_t *condition, pthread_mutex_t *lock, instant deadline);
