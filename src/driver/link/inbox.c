#include "driver/link/inbox.h"

static struct buffer contents(struct inbox *inbox)
{
    return (struct buffer){inbox->storage, sizeof(inbox->storage), inbox->size, false};
}

bool inbox_push(struct inbox *inbox, struct bytes message)
{
    struct buffer queue = contents(inbox);

    put(&queue, message);
    inbox->size = queue.size;
    return !queue.overflow;
}

bool inbox_pop(struct inbox *inbox, struct buffer *message)
{
    struct buffer queue = contents(inbox);

    if (queue.size == 0)
        return false;

    struct bytes first = bytes_head(buffer_bytes(&queue), ccid_message_size(buffer_bytes(&queue)));

    put(message, first);
    buffer_consume(&queue, first.size);
    inbox->size = queue.size;
    return true;
}

void inbox_clear(struct inbox *inbox)
{
    struct buffer queue = contents(inbox);

    buffer_wipe(&queue);
    inbox->size = 0;
}

static struct bytes first_bytes(const struct sample *sample)
{
    return bytes_head(BYTES_OF(sample->first), sample->count);
}

void sample_add(struct sample *sample, struct bytes bytes)
{
    struct buffer first = BUFFER_OVER(sample->first);

    first.size = first_bytes(sample).size;
    put(&first, bytes_head(bytes, first.capacity - first.size));
    sample->count += bytes.size;
}

enum status sample_advise(const struct sample *sample, struct link *link, const char *where,
                          bool has_worked)
{
    char hex[3 * sizeof(sample->first) + 1] = "";

    if (!has_worked)
        text_hex(hex, sizeof(hex), first_bytes(sample));
    link->connecting_until = 0;
    return link_advise(link, ST_BAD_REPLY,
                       "bytes came %s that the driver does not understand (%zu in all%s%s); "
                       "log_level = trace shows them",
                       where, sample->count, has_worked ? "" : ": ", hex);
}
