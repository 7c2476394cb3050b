/* The AMR220-C1 over Bluetooth LE, as a link. */
#include "driver/link/bluetooth/amr220.h"
#include "driver/link/bluetooth/bluetooth.h"

enum {
    PRODUCT_ID = 0x224A
};

static struct amr220_link *amr220_of(struct link *link)
{
    return (struct amr220_link *)link;
}

static enum status amr220_send(struct link *link, struct bytes message, instant deadline)
{
    (void)deadline;
    ccid_command_parse(message, &amr220_of(link)->command);
    return link->trouble;
}

static enum status amr220_receive(struct link *link, struct buffer *reply, instant deadline)
{
    enum status status = amr220_answer(amr220_of(link), deadline, reply);

    /* Responses do not name their commands, so only a new connection rules out a late one. */
    if (status != ST_OK)
        link->trouble = ST_GONE;
    return status;
}

static void amr220_finish(struct link *link)
{
    buffer_wipe(&amr220_of(link)->transport.packet);
}

static enum status amr220_drain(struct link *link, struct buffer *scratch)
{
    (void)scratch;
    return link->trouble;
}

static enum status amr220_connect(struct link *link)
{
    struct amr220_link *reader = amr220_of(link);

    reader->transport.replies = NULL;

    enum status status = gatt_connect(&reader->gatt);

    if (status == ST_OK)
        status = amr220_transport_open(reader);
    if (status == ST_OK)
        status = amr220_start_slots(reader);
    if (status != ST_OK)
        gatt_disconnect(link);
    return status;
}

static const struct link_ops amr220_ops = {
    .connect = amr220_connect,
    .destroy = gatt_disconnect,
    .send = amr220_send,
    .receive = amr220_receive,
    .finish = amr220_finish,
    .pump = gatt_pump,
    .drain = amr220_drain,
};

enum status amr220_link_create(const struct address *address, const struct config *config,
                               struct link **link)
{
    struct amr220_link *reader = link_allocate(sizeof(*reader), &amr220_ops);

    if (reader == NULL)
        return ST_NO_MEMORY;
    reader->config = config;
    reader->gatt.require_pairing = config->bluetooth_require_pairing;
    reader->gatt.on_value = amr220_transport_on_value;
    link_describe_detachable(&reader->gatt.link, "bluetooth", address, PRODUCT_ID);
    reader->gatt.link.facts.descriptor.max_data = AMR220_MAX_PAYLOAD - 1;
    *link = &reader->gatt.link;
    return ST_OK;
}
