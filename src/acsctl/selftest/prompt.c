#include "acsctl/selftest/prompt.h"

#include "acsctl/cli/output.h"
#include "common/base/clock.h"

#include <poll.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

enum {
    LOOK_EVERY_MS = 25,
    /* The slowest polling that a reader can be set to is 2.5 s. */
    AFTER_DONE_MS = 4000,
};

struct typing {
    /* Negative once the input has ended. */
    int descriptor;
    char line[16];
    bool done;
    bool skip;
};

void prompt_explain(void)
{
    note("each step ends by itself; if one does not, type \"done\" or \"skip\" and Enter");
}

static void take_line(struct typing *typing)
{
    bool done = text_same_name(typing->line, "done") || text_same_name(typing->line, "d");

    typing->done |= done;
    typing->skip = text_same_name(typing->line, "skip") || text_same_name(typing->line, "s");
    /* Enter alone is a habit, and must not count for the step after the one that was meant. */
    if (!done && !typing->skip && typing->line[0] != '\0')
        prompt_explain();
    typing->line[0] = '\0';
}

/* Byte by byte, so that a line for the next step stays where it is. */
static void listen_briefly(struct typing *typing)
{
    struct pollfd input = {.fd = typing->descriptor, .events = POLLIN};
    instant until = clock_in(LOOK_EVERY_MS);
    char typed = '\0';

    while (typed != '\n' && !clock_passed(until) && poll(&input, 1, clock_ms_until(until)) > 0) {
        if (read(input.fd, &typed, 1) != 1)
            input.fd = typing->descriptor = -1;
        else if (typed == '\n')
            take_line(typing);
        else if (strchr(" \t\r", typed) == NULL)
            text_append(typing->line, sizeof(typing->line), "%c", typed);
    }
}

enum prompt_end prompt_for(const char *request, int patience_ms, bool (*is_seen)(void *argument),
                           void *argument)
{
    struct typing typing = {.descriptor = STDIN_FILENO};
    instant deadline = clock_in(patience_ms);

    tcflush(STDIN_FILENO, TCIFLUSH);
    note("%s", request);
    while (!is_seen(argument)) {
        bool was_done = typing.done;

        if (clock_passed(deadline))
            return typing.done ? PROMPT_UNSEEN : PROMPT_IGNORED;
        listen_briefly(&typing);
        if (typing.skip)
            return PROMPT_SKIPPED;
        if (typing.done && !was_done)
            deadline = clock_in(AFTER_DONE_MS);
    }
    return PROMPT_SEEN;
}
