#include "acsctl/cli/saving.h"

#include "acsctl/cli/input.h"

#include <errno.h>
#include <fcntl.h>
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

/* A file that is replaced keeps its mode otherwise. A device or a pipe is left as it is. */
static bool make_private_and_empty(int descriptor)
{
    struct stat status;

    if (fstat(descriptor, &status) != 0)
        return false;
    if (!S_ISREG(status.st_mode))
        return true;
    if ((status.st_mode & (S_IRWXG | S_IRWXO)) != 0 && fchmod(descriptor, S_IRUSR | S_IWUSR) != 0)
        return false;
    return ftruncate(descriptor, 0) == 0;
}

static int open_for_saving(const char *path, bool overwrite)
{
    if (is_dash(path))
        return dup(STDOUT_FILENO);
    return open(path, O_WRONLY | O_CREAT | O_CLOEXEC | (overwrite ? 0 : O_EXCL), S_IRUSR | S_IWUSR);
}

/* Closes the file. */
static bool fill(FILE *file, struct bytes content, bool replaces)
{
    bool is_written = false;

    if (!replaces || make_private_and_empty(fileno(file)))
        is_written = fwrite(content.data, 1, content.size, file) == content.size;
    return fclose(file) == 0 && is_written;
}

enum exit_code save_privately(struct bytes content, const char *path, bool overwrite)
{
    int descriptor = open_for_saving(path, overwrite);

    if (descriptor < 0 && errno == EEXIST)
        return fail(REFUSED, "%.200s exists; add --force to replace it", path);

    FILE *file = descriptor >= 0 ? fdopen(descriptor, "wb") : NULL;

    if (file == NULL || !fill(file, content, overwrite && !is_dash(path)))
        return fail(SYSTEM_FAILED, "cannot write %.200s: %s", path, strerror(errno));
    return DONE;
}
