#include "acsctl/health/verdict.h"

#include <string.h>

/* Scripts rely on these names. */
static const struct {
    const char *name;
    enum exit_code exit_code;
} states[] = {
    [STATE_OK] = {"ok", DONE},
    [STATE_BUSY] = {"busy", DONE},
    [STATE_NO_PCSCD] = {"no-pcscd", NO_SERVICE},
    [STATE_ABSENT] = {"absent", NO_READER},
    [STATE_AMBIGUOUS] = {"ambiguous", AMBIGUOUS_READER},
    [STATE_NOT_CONNECTED] = {"not-connected", NO_READER},
    [STATE_SILENT] = {"silent", READER_FAILED},
    [STATE_NOT_LOOKING] = {"not-looking", PROBLEMS_FOUND},
};

json_t *verdict_of(enum state state, const char *message)
{
    return json_pack("{s:b, s:s, s:o}", "healthy", states[state].exit_code == DONE, "state",
                     states[state].name, "message", json_text(message));
}

json_t *verdict_before_any(void)
{
    json_t *verdict = verdict_of(STATE_NO_PCSCD, "pcscd does not answer");

    json_object_update_new(verdict, json_pack("{s:n, s:n, s:n}", "model", "port", "counters"));
    return verdict;
}

enum exit_code verdict_exit_code(const json_t *verdict)
{
    for (size_t i = 0; i < COUNT_OF(states); i++) {
        if (strcmp(states[i].name, member_text(verdict, "state", "")) == 0)
            return states[i].exit_code;
    }
    return SYSTEM_FAILED;
}
