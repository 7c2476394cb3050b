/* Which readers of reader.conf pcscd has yet to open. pcscd itself does not tell a driver. */
#include "driver/ifd/ifd.h"

#include "common/pcscd/options.h"
#include "common/pcscd/reader_conf.h"

#include <stdlib.h>
#include <string.h>

/* Each reader counts once, since pcscd skips an entry that an editor's backup repeats. */
struct readers {
    struct address *each;
    size_t count;
};

/* Returns readers->count if the reader is not among them. */
static size_t index_of(const struct readers *readers, const struct address *address)
{
    size_t index = 0;

    while (index < readers->count && strcmp(readers->each[index].port, address->port) != 0)
        index++;
    return index;
}

static void add_reader(void *context, const struct reader_conf_entry *entry)
{
    struct readers *readers = context;
    const char *device = entry->values[DEVICENAME];
    struct address address;

    if (device == NULL || address_parse(device, &address) != NULL || address.kind == LINK_USB ||
        index_of(readers, &address) < readers->count)
        return;

    struct address *grown = realloc(readers->each, (readers->count + 1) * sizeof(address));

    if (grown == NULL)
        return;
    readers->each = grown;
    readers->each[readers->count++] = address;
}

bool reader_conf_has_later_entry(const struct address *address)
{
    struct pcscd_options options;
    struct readers readers = {0};

    pcscd_options_read("self", &options);
    reader_conf_read(options.reader_conf,
                     &(struct reader_conf_visitor){.entry = add_reader, .context = &readers});

    bool has_later = index_of(&readers, address) + 1 < readers.count;

    free(readers.each);
    return has_later;
}
