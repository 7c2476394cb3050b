/* The doctor's checks of ifd-acs.conf and reader.conf. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/doctor/bundles.h"
#include "acsctl/doctor/rights.h"
#include "common/base/config.h"
#include "common/pcscd/reader_conf.h"
#include "common/wire/address.h"

#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MEND_AND_RESTART "Mend it, then restart pcscd."

static struct text advice_to_open(const char *path)
{
    return text_of("Run `sudo chmod a+rX %.200s`, then restart pcscd.", path);
}

static void config_problem(void *diagnosis, const char *where, const char *cause)
{
    found(diagnosis, "config", MEND_AND_RESTART " The driver ignores a bad line.", "%s: %s", where,
          cause);
}

static bool driver_refuses_escapes(const struct selection *readers)
{
    if (readers->count == 0)
        return false;
    return strcmp(readers->devices[0]->info.escape_policy, escape_policy_name(ESCAPES_NONE)) == 0;
}

static bool everyone_may_read(const char *path)
{
    struct stat status;

    return stat(path, &status) != 0 || (status.st_mode & S_IROTH) != 0;
}

/*
 * pcscd 2.3 runs as root, but without the right to pass over a file's mode. That shows only in a
 * driver that is stricter than the file.
 */
static bool driver_could_not_read(const struct diagnosis *diagnosis, const struct config *config)
{
    return !everyone_may_read(config_path()) && config->escape_policy != ESCAPES_NONE &&
           driver_refuses_escapes(&diagnosis->readers);
}

void check_config(struct diagnosis *diagnosis)
{
    const char *path = config_path();
    int error = access(path, R_OK) == 0 ? 0 : errno;
    bool is_closed_to_pcscd = !pcscd_may_read(path);

    /* /etc/ifd-acs.conf is optional, but a file that the user names is meant to be there. */
    if (error == ENOENT && getenv("IFD_ACS_CONF") != NULL)
        found(diagnosis, "config", "Mend the path. Until then the driver has its defaults.",
              "IFD_ACS_CONF names %.200s, which does not exist", path);
    if (error == EACCES) {
        note("%.200s is not checked: %s", path, strerror(error));
    } else {
        struct config config;

        config_load(&config, config_problem, diagnosis);
        if (driver_could_not_read(diagnosis, &config))
            is_closed_to_pcscd = true;
    }
    if (is_closed_to_pcscd)
        found(diagnosis, "config", advice_to_open(path).text,
              "pcscd may not read %.200s; " CONFIG_UNREADABLE, path);
}

static void reader_conf_problem(void *diagnosis, const struct reader_conf_problem *problem)
{
    const char *advice = MEND_AND_RESTART;

    /* A file that is closed to this user is no problem, since pcscd may still read it. */
    if (problem->error == EACCES || problem->error == EFBIG) {
        note("%.200s is not checked: %s", problem->path, problem->cause);
        return;
    }
    if (problem->error != 0)
        advice = "Check the path.";
    else if (problem->stops_pcscd)
        advice = "pcscd does not start at all until this is mended.";
    if (problem->line == 0)
        found(diagnosis, "reader-conf", advice, "%.200s: %s", problem->path, problem->cause);
    else
        found(diagnosis, "reader-conf", advice, "%s:%d: %s", problem->path, problem->line,
              problem->cause);
}

static void check_entry(void *diagnosis, const struct reader_conf_entry *entry)
{
    const char *device = entry->values[DEVICENAME];
    struct address address = {0};
    const char *reason = NULL;

    if (device != NULL)
        reason = address_parse(device, &address);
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

/* If the last file that pcscd comes to is closed, it forgets the entries of the others too. */
static void check_readable(struct diagnosis *diagnosis, const char *path)
{
    if (!pcscd_may_read(path))
        found(diagnosis, "reader-conf", advice_to_open(path).text,
              "pcscd may not read %.200s, so it can miss any serial or Bluetooth reader", path);
}

static void check_files_readable(struct diagnosis *diagnosis, const char *directory)
{
    glob_t files;

    if (glob(TEXT("%s/*", directory), 0, NULL, &files) != 0)
        return;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct stat status;

        if (lstat(files.gl_pathv[i], &status) == 0 && S_ISREG(status.st_mode))
            check_readable(diagnosis, files.gl_pathv[i]);
    }
    globfree(&files);
}

void check_reader_conf(struct diagnosis *diagnosis, const char *path)
{
    /* USB readers need no entry, so the usual directory need not be there. */
    if (path == NULL && access(READERCONFDIR, F_OK) != 0)
        return;
    if (path == NULL)
        path = READERCONFDIR;
    check_readable(diagnosis, path);
    check_files_readable(diagnosis, path);
    reader_conf_read(path,
                     &(struct reader_conf_visitor){check_entry, reader_conf_problem, diagnosis});
}
