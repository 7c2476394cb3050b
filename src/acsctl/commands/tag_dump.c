#include "acsctl/commands/tag_job.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* For a file, which has no blocks. */
    FILE_ROW_SIZE = 16,
};

static size_t row_size(const struct tag *tag)
{
    return tag->block_size > 1 ? tag->block_size : FILE_ROW_SIZE;
}

struct row {
    char hex[3 * MAX_BLOCK_SIZE + 1];
    char letters[MAX_BLOCK_SIZE + 1];
};

static struct row spell_row(const struct tag *tag, size_t start)
{
    struct row row = {"", ""};

    for (size_t at = start; at < smaller(start + row_size(tag), tag->memory_size); at++) {
        text_append(row.hex, sizeof(row.hex), "%s%s", at > start ? " " : "",
                    tag->is_known[at] ? HEX(tag_bytes(tag, at, 1)) : "--");
        row.letters[at - start] = (char)(isprint(tag->memory[at]) ? tag->memory[at] : '.');
    }
    return row;
}

void dump_print(const struct tag *tag)
{
    for (size_t at = 0; at < tag->memory_size; at += row_size(tag)) {
        struct row row = spell_row(tag, at);

        print_line("%4zu  %-*s %s", at / tag->block_size, (int)(3 * row_size(tag)), row.hex,
                   row.letters);
    }
}

void dump_to_json(const struct tag *tag, json_t *result)
{
    json_t *blocks = json_array();

    for (size_t at = 0; at < tag->memory_size; at += row_size(tag)) {
        struct row row = spell_row(tag, at);

        json_array_append_new(blocks, json_text(strchr(row.hex, '-') == NULL ? row.hex : NULL));
    }
    json_object_set_new(result, "block_size", json_integer((json_int_t)row_size(tag)));
    json_object_set_new(result, "blocks", blocks);
}

/* A file that is replaced keeps its mode otherwise. A device or a pipe is left as it is. */
static bool make_private_and_empty(int descriptor)
{
    struct stat status;

    return fstat(descriptor, &status) == 0 &&
           (!S_ISREG(status.st_mode) || (((status.st_mode & (S_IRWXG | S_IRWXO)) == 0 ||
                                          fchmod(descriptor, S_IRUSR | S_IWUSR) == 0) &&
                                         ftruncate(descriptor, 0) == 0));
}

enum exit_code save_privately(struct bytes content, const char *path, bool overwrite)
{
    bool is_output = is_dash(path);
    int descriptor = is_output
                         ? dup(STDOUT_FILENO)
                         : open(path, O_WRONLY | O_CREAT | O_CLOEXEC | (overwrite ? 0 : O_EXCL),
                                S_IRUSR | S_IWUSR);

    if (descriptor < 0 && errno == EEXIST)
        return fail(REFUSED, "%.200s exists; add --force to replace it", path);

    FILE *file = descriptor >= 0 ? fdopen(descriptor, "wb") : NULL;
    bool written = file != NULL &&
                   (is_output || !overwrite || make_private_and_empty(descriptor)) &&
                   fwrite(content.data, 1, content.size, file) == content.size;

    if (file != NULL && fclose(file) == 0 && written)
        return DONE;
    return fail(SYSTEM_FAILED, "cannot write %.200s: %s", path, strerror(errno));
}
