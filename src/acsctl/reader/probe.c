#include "acsctl/reader/probe.h"

#include "acsctl/reader/match.h"
#include "common/base/text.h"

static void ask(void *data)
{
    struct probe *probe = data;
    struct connection connection;

    probe->rv = connection_open_blocking(&connection, probe->name);
    probe->asked_at = clock_now();
    if (probe->rv == SCARD_S_SUCCESS)
        probe->rv = slot_info_read(&connection, &probe->info);
    if (probe->rv == SCARD_S_SUCCESS && probe->wants_serial && probe->info.slot_index == 0)
        probe->rv = reader_read_serial(&connection, &probe->info.reader);
    connection_close(&connection);
}

struct subprocess *probe_start(const char *name, const char *pattern)
{
    struct probe probe = {.wants_serial = pattern_may_be_serial(pattern), .rv = SCARD_E_CANCELLED};

    text_format(probe.name, sizeof(probe.name), "%s", name);
    return subprocess_start(ask, &probe, sizeof(probe));
}
