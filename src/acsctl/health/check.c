#include "acsctl/health/check.h"

#include "acsctl/health/examination.h"
#include "acsctl/health/verdict.h"
#include "acsctl/reader/card.h"

enum {
    /* acsctl(1) promises ten seconds. */
    VERDICT_WITHIN_MS = 9000
};

static void print_verdict(json_t *verdict, enum exit_code exit_code, bool json)
{
    const char *message = member_text(verdict, "message", "");

    if (json)
        print_json(json_incref(verdict));
    if (exit_code != DONE)
        note("%s", message);
    else if (!json)
        print_line("%s", message);
}

/* Any call to pcscd can hang, so the examination runs in a subprocess. */
enum exit_code health_check(const struct command_line *line)
{
    instant deadline = clock_in(VERDICT_WITHIN_MS);
    json_auto_t *verdict = verdict_before_any();
    struct subprocess *examination = examination_start(line->reader.pattern);

    while (subprocess_wait(examination, deadline) && card_receive(examination, verdict))
        continue;
    subprocess_drop(examination);

    enum exit_code exit_code = verdict_exit_code(verdict);

    print_verdict(verdict, exit_code, line->json);
    return exit_code;
}
