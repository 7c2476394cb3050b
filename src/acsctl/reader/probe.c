#include "acsctl/reader/probe.h"

#include "acsctl/reader/match.h"
#include "common/base/text.h"

static void ask(void *data)
{
    struct probe *probe = data;
    struct connection connection;

    probe->error = connection_open_blocking(&connection, probe->name);
    probe->asked_at = clock_now();
    if (probe->error == SCARD_S_SUCCESS)
        probe->error = facts_read(&connection, &probe->facts);
    if (probe->error == SCARD_S_SUCCESS && probe->wants_serial && probe->facts.position == 0)
        probe->error = facts_read_serial(&connection, &probe->facts.reader);
    connection_close(&connection);
}

struct task *probe_start(const char *name, const char *selector)
{
    struct probe probe = {.wants_serial = selector_may_be_serial(selector),
                          .error = SCARD_E_CANCELLED};

    text_format(probe.name, sizeof(probe.name), "%s", name);
    return task_start(ask, &probe, sizeof(probe));
}
