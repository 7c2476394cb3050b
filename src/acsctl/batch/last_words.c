#include "acsctl/batch/last_words.h"

#include "acsctl/cli/runtime.h"
#include "common/base/text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A signal handler takes no argument. */
static char line[sizeof(struct text) + sizeof("acsctl: \n")];
static pid_t speaker;

static void say(void)
{
    /* A subprocess inherits the handlers. */
    if (getpid() != speaker)
        return;

    ssize_t written = write(STDERR_FILENO, line, strlen(line));

    (void)written;
}

/* The signal is meant to end the program, so a stalled pipe is not waited for. */
static void end_by_signal(int number)
{
    if (is_ready_for_output(STDERR_FILENO))
        say();
    (void)signal(number, SIG_DFL);
    (void)raise(number);
}

static void arrange(void)
{
    struct sigaction ending = {.sa_handler = end_by_signal};
    struct sigaction before;

    speaker = getpid();
    (void)atexit(say);
    signals_that_end(&ending.sa_mask);
    for (int number = 1; number < NSIG; number++) {
        if (sigismember(&ending.sa_mask, number) != 1)
            continue;
        /* One that is ignored, as under nohup, stays so. */
        if (sigaction(number, NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(number, &ending, NULL);
    }
}

void last_words_set(const char *text)
{
    text_format(line, sizeof(line), "acsctl: %s\n", text);
    if (speaker == 0)
        arrange();
}
