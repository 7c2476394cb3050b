#include "driver/link/inbox.h"

#include "common/wire/message.h"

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
