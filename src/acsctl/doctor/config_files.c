#include "acsctl/doctor/installation.h"

#include "acsctl/doctor/pcscd_files.h"
#include "common/base/config.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void config_problem(void *diagnosis, const char *where, const char *cause)
{
    found(diagnosis, "config", "Until it is mended, the driver ignores it.", "%s: %s", where,
          cause);
}

void check_config(struct diagnosis *diagnosis)
{
    struct config config;

    /* The usual file may be left out, but one that is asked for by name is meant to be there. */
    if (getenv("IFD_ACS_CONF") != NULL && access(config_path(), F_OK) != 0 && errno == ENOENT)
        found(diagnosis, "config", "Mend the path. Until then the driver has its defaults.",
              "IFD_ACS_CONF names %.200s, which does not exist", config_path());
    config_load(&config, config_problem, diagnosis);
}

static void for_each_file(struct diagnosis *diagnosis, const char *directory, const char *pattern,
                          void (*check)(struct diagnosis *, const char *path))
{
    char *whole = NULL;
    glob_t files;

    if (asprintf(&whole, "%s/%s", directory, pattern) < 0)
        return;
    if (glob(whole, 0, NULL, &files) == 0) {
        for (size_t i = 0; i < files.gl_pathc; i++)
            check(diagnosis, files.gl_pathv[i]);
        globfree(&files);
    }
    free(whole);
}

static void check_bundle(struct diagnosis *diagnosis, const char *plist_path)
{
    char *plist = read_text_file(plist_path);

    if (plist != NULL && strstr(plist_path, "/" OUR_BUNDLE "/") == NULL && plist_is_rival(plist))
        found(diagnosis, "rival-bundle",
              "Uninstall that driver, or move it out of the directory: renaming is not enough.",
              "%.*s lists the same readers, and pcscd's choice between the two is arbitrary",
              (int)(strlen(plist_path) - strlen("/Contents/Info.plist")), plist_path);
    free(plist);
}

void check_bundles(struct diagnosis *diagnosis)
{
    char library[PATH_MAX];

    library_path(library, sizeof(library));
    if (access(library, F_OK) != 0)
        found(diagnosis, "not-installed", "Install the driver, then restart pcscd.",
              "there is no %s", library);
    for_each_file(diagnosis, drop_directory(), "*.bundle*/Contents/Info.plist", check_bundle);
}

struct conf_file {
    struct diagnosis *diagnosis;
    const char *path;
};

static void entry_problem(void *context, int line, bool fatal, const char *cause)
{
    const struct conf_file *file = context;

    found(file->diagnosis, "reader-conf",
          fatal ? "pcscd does not start at all until this is mended."
                : "Mend it, then restart pcscd.",
          "%s:%d: %s", file->path, line, cause);
}

static void check_conf_file(struct diagnosis *diagnosis, const char *path)
{
    char *text = read_text_file(path);

    if (text != NULL)
        reader_conf_check(text, entry_problem, &(struct conf_file){diagnosis, path});
    else if (errno == EACCES)
        note("%.200s is not checked: %s", path, strerror(errno));
    else
        found(diagnosis, "reader-conf", "Check the path.", "%.200s: %s", path, strerror(errno));
    free(text);
}

static void check_directory_entry(struct diagnosis *diagnosis, const char *path)
{
    struct stat status;

    if (lstat(path, &status) == 0 && S_ISLNK(status.st_mode))
        found(diagnosis, "reader-conf", "Copy the file there instead.",
              "%s is a symbolic link, which pcscd skips", path);
    else
        check_conf_file(diagnosis, path);
}

void check_reader_conf(struct diagnosis *diagnosis, const char *named)
{
    const char *path = named != NULL ? named : READERCONFDIR;
    struct stat status;
    bool exists = stat(path, &status) == 0;

    /* USB readers need no entry, so the usual directory need not be there. */
    if (exists && S_ISDIR(status.st_mode))
        for_each_file(diagnosis, path, "*", check_directory_entry);
    else if (exists || named != NULL)
        check_conf_file(diagnosis, path);
}
