#include "acsctl/batch/log.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/saving.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MAX_LOG_SIZE = 8 * 1024 * 1024,
};

/* A spreadsheet saves a new file in its place, and lines that are added to the old one are lost. */
static bool is_still_at_its_path(const struct batch_log *log)
{
    struct stat opened;
    struct stat named;

    if (fstat(log->descriptor, &opened) != 0 || stat(log->path, &named) != 0)
        return false;
    return opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

static bool append(const struct batch_log *log, const char *text, struct error *error)
{
    if (!is_still_at_its_path(log))
        return error_set(error, SYSTEM_FAILED, "%.200s was replaced or removed while the batch ran",
                         log->path);
    if (!write_durably(log->descriptor, text_bytes(text)))
        return error_set(error, SYSTEM_FAILED, "cannot write %.200s: %s", log->path,
                         strerror(errno));
    return true;
}

/* Cuts off a torn line, and adds what must come before the next line. */
static enum exit_code make_ready(const struct batch_log *log, struct bytes content,
                                 const struct log_reading *reading, uint64_t digest)
{
    struct text start = {""};
    struct error error;

    if (ftruncate(log->descriptor, (off_t)reading->whole_size) != 0)
        return fail(SYSTEM_FAILED, "cannot write %.200s: %s", log->path, strerror(errno));
    if (!reading->has_headings)
        start = text_of(LOG_HEADINGS "\n");
    else if (content.data[reading->whole_size - 1] != '\n')
        start = text_of("\n");
    if (!reading->has_digest)
        start = text_of("%s%s", start.text, log_digest_line(log->separator, digest).text);
    if (!append(log, start.text, &error))
        return error_report(&error);
    sync_directory_of(log->path);
    return DONE;
}

static enum exit_code take_file(struct batch_log *log)
{
    struct stat status;

    log->descriptor = open(log->path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (log->descriptor < 0)
        return fail(SYSTEM_FAILED, "cannot write %.200s: %s", log->path, strerror(errno));
    if (fstat(log->descriptor, &status) != 0 || !S_ISREG(status.st_mode))
        return fail(BAD_INPUT, "%.200s is no ordinary file, so it cannot be a log", log->path);
    if (flock(log->descriptor, LOCK_EX | LOCK_NB) == 0)
        return DONE;
    if (errno == EWOULDBLOCK)
        return fail(REFUSED, "another batch is using %.200s", log->path);
    return fail(SYSTEM_FAILED, "cannot lock %.200s: %s", log->path, strerror(errno));
}

enum exit_code log_open(struct batch_log *log, const char *path, uint64_t digest, bool dry_run,
                        struct ledger *ledger)
{
    *log = (struct batch_log){.path = path, .descriptor = -1};
    if (is_dash(path))
        return fail(BAD_INPUT, "--log needs a file, which it can read again");
    if (dry_run && access(path, F_OK) != 0)
        return DONE;

    struct buffer content = {0};
    struct log_reading reading = {0};
    enum exit_code exit_code = DONE;

    if (!dry_run)
        exit_code = take_file(log);
    if (exit_code == DONE)
        exit_code = input_read(path, MAX_LOG_SIZE, &content);
    if (exit_code == DONE)
        exit_code = log_parse(path, buffer_bytes(&content), digest, ledger, &reading);
    log->separator = reading.separator;
    if (exit_code == DONE && !dry_run)
        exit_code = make_ready(log, buffer_bytes(&content), &reading, digest);
    buffer_free(&content);
    return exit_code;
}

bool log_add(const struct batch_log *log, size_t row, enum row_state state, struct bytes uid,
             struct error *error)
{
    if (log->descriptor < 0)
        return true;
    return append(log, log_line(log->separator, row, state, uid).text, error);
}

void log_close(struct batch_log *log)
{
    if (log->descriptor >= 0)
        (void)close(log->descriptor);
    log->descriptor = -1;
}
