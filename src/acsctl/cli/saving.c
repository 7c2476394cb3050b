#include "acsctl/cli/saving.h"

#include "acsctl/cli/input.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum exit_code saving_check(const struct command_line *line, const char *path, uint32_t count)
{
    if (path == NULL && line->force)
        return fail(BAD_INPUT, "--force replaces a FILE, but none is given");
    if (path != NULL && count > 1)
        return fail(BAD_INPUT, "one file cannot hold several tags; use --json");
    if (is_dash(path) && (line->json || isatty(STDOUT_FILENO)))
        return fail(BAD_INPUT, "the file - gets raw bytes, so it needs a pipe and no --json");
    return DONE;
}

static bool write_all(int descriptor, struct bytes content)
{
    while (content.size > 0) {
        ssize_t written = write(descriptor, content.data, content.size);

        if (written < 0)
            return false;
        content = bytes_after(content, (size_t)written);
    }
    return true;
}

bool write_durably(int descriptor, struct bytes content)
{
    return write_all(descriptor, content) && fsync(descriptor) == 0;
}

void sync_directory_of(const char *path)
{
    char *copy = duplicate(text_bytes(path));
    int directory = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (directory >= 0) {
        (void)fsync(directory);
        (void)close(directory);
    }
    free(copy);
}

/* The functions from here on return 0 or an errno. */

/* Closes the file, and removes it after a failure. */
static int fill_new_file(int descriptor, const char *path, struct bytes content)
{
    int cause = write_durably(descriptor, content) ? 0 : errno;

    (void)close(descriptor);
    if (cause != 0)
        (void)unlink(path);
    return cause;
}

static int create_file(const char *path, struct bytes content)
{
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);

    return descriptor >= 0 ? fill_new_file(descriptor, path, content) : errno;
}

/* Nothing is cut off until all is written. It makes an ordinary file private too. */
static int write_in_place(const char *path, struct bytes content)
{
    int descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
    struct stat status;

    if (descriptor < 0)
        return errno;

    bool is_ordinary = fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
    bool is_shared = is_ordinary && (status.st_mode & (S_IRWXG | S_IRWXO)) != 0;
    int cause = 0;

    if (is_shared && fchmod(descriptor, S_IRUSR | S_IWUSR) != 0)
        cause = errno;
    if (cause == 0 && !write_all(descriptor, content))
        cause = errno;
    if (cause == 0 && is_ordinary && ftruncate(descriptor, (off_t)content.size) != 0)
        cause = errno;
    if (close(descriptor) != 0 && cause == 0)
        cause = errno;
    return cause;
}

/* The new file takes the old one's place and owner only once it is whole. */
static int write_beside(const char *path, const struct stat *old, struct bytes content)
{
    char *draft = NULL;

    if (asprintf(&draft, "%.*s/.acsctl-XXXXXX", (int)(strrchr(path, '/') - path), path) < 0)
        return ENOMEM;

    int descriptor = mkostemp(draft, O_CLOEXEC);
    int cause = descriptor >= 0 ? 0 : errno;

    if (cause == 0 && fchown(descriptor, old->st_uid, old->st_gid) != 0)
        errno = 0; /* Only root may give a file away. */
    if (cause == 0)
        cause = fill_new_file(descriptor, draft, content);
    if (cause == 0 && rename(draft, path) != 0) {
        cause = errno;
        (void)unlink(draft);
    }
    free(draft);
    return cause;
}

/* Whoever passes such a name holds the file open, and would not see one that took its place. */
static bool names_descriptor(const char *path)
{
    return text_starts_with(path, "/dev/fd/") || text_starts_with(path, "/dev/std") ||
           text_starts_with(path, "/proc/");
}

static int replace_file(const char *path, struct bytes content)
{
    struct stat old;

    if (names_descriptor(path))
        return write_in_place(path, content);
    if (stat(path, &old) != 0 || !S_ISREG(old.st_mode) || access(path, W_OK) != 0)
        return write_in_place(path, content);

    /* A symbolic link is to stay one. */
    char *target = realpath(path, NULL);
    int cause = target != NULL ? write_beside(target, &old, content) : errno;

    free(target);
    /* The user may write the file but not its directory, or the file is a mount point. */
    if (cause == EACCES || cause == EPERM || cause == EROFS || cause == EBUSY)
        return write_in_place(path, content);
    return cause;
}

static int save(struct bytes content, const char *path, bool overwrite)
{
    if (is_dash(path))
        return write_all(STDOUT_FILENO, content) ? 0 : errno;

    int cause = create_file(path, content);

    if (cause == EEXIST && overwrite)
        return replace_file(path, content);
    return cause;
}

enum exit_code save_privately(struct bytes content, const char *path, bool overwrite)
{
    int cause = save(content, path, overwrite);

    if (cause == EEXIST)
        return fail(REFUSED, "%.200s exists; add --force to replace it", path);
    if (cause != 0)
        return fail(SYSTEM_FAILED, "cannot write %.200s: %s", path, strerror(cause));
    return DONE;
}
