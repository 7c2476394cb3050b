/* The doctor's checks of ifd-acs.conf and reader.conf. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/doctor/bundles.h"
#include "common/base/config.h"
#include "common/pcscd/reader_conf.h"
#include "common/wire/address.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MEND_AND_RESTART "Mend it, then restart pcscd."

static void config_problem(void *diagnosis, const char *where, const char *cause)
{
    found(diagnosis, "config", "Until it is mended, the driver ignores it.", "%s: %s", where,
          cause);
}

void check_config(struct diagnosis *diagnosis)
{
    struct config config;

    /* /etc/ifd-acs.conf is optional, but a file that the user names is meant to be there. */
    if (getenv("IFD_ACS_CONF") != NULL && access(config_path(), F_OK) != 0 && errno == ENOENT)
        found(diagnosis, "config", "Mend the path. Until then the driver has its defaults.",
              "IFD_ACS_CONF names %.200s, which does not exist", config_path());
    config_load(&config, config_problem, diagnosis);
}

static void reader_conf_problem(void *diagnosis, const struct reader_conf_problem *problem)
{
    const char *advice = problem->stops_pcscd ? "pcscd does not start at all until this is mended."
                                              : MEND_AND_RESTART;

    /* A file that is closed to this user is no problem, since pcscd may still read it. */
    if (problem->error == EACCES || problem->error == EFBIG)
        note("%.200s is not checked: %s", problem->path, problem->cause);
    else if (problem->line == 0)
        found(diagnosis, "reader-conf", problem->error != 0 ? "Check the path." : advice,
              "%.200s: %s", problem->path, problem->cause);
    else
        found(diagnosis, "reader-conf", advice, "%s:%d: %s", problem->path, problem->line,
              problem->cause);
}

static void check_entry(void *diagnosis, const struct reader_conf_entry *entry)
{
    const char *device = entry->values[DEVICENAME];
    struct address address = {0};
    const char *reason = device != NULL ? address_parse(device, &address) : NULL;

    if (reason != NULL)
        found(diagnosis, "reader-conf", MEND_AND_RESTART, "%s:%d: bad DEVICENAME: %s", entry->path,
              entry->lines[DEVICENAME], reason);
    else if (address.kind == LINK_SERIAL && access(address.port, F_OK) != 0)
        found(diagnosis, "reader-conf", MEND_AND_RESTART, "%s:%d: there is no serial port %s",
              entry->path, entry->lines[DEVICENAME], address.port);
    if (strcmp(entry->values[LIBPATH], library_path()) != 0)
        found(diagnosis, "reader-conf", MEND_AND_RESTART,
              "%s:%d: LIBPATH must be spelled %s, or two readers get one number", entry->path,
              entry->lines[LIBPATH], library_path());
}

void check_reader_conf(struct diagnosis *diagnosis, const char *path)
{
    /* USB readers need no entry, so the usual directory need not be there. */
    if (path != NULL || access(READERCONFDIR, F_OK) == 0)
        reader_conf_read(
            path != NULL ? path : READERCONFDIR,
            &(struct reader_conf_visitor){check_entry, reader_conf_problem, diagnosis});
}
