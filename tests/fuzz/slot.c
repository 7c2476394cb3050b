/*
 * The whole driver above the link, fed by an arbitrary reader and called in an arbitrary order.
 * The oracle: an APDU or escape goes out at most once, and what is handed back is exactly what the
 * replies that matched it carried.
 */
#include "fuzz.h"

#include "common/model/commands.h"
#include "common/wire/control_codes.h"
#include "driver/ifd/ifd.h"

#include <stdlib.h>

static struct {
    pthread_mutex_t lock;
    struct cursor input;
    struct ccid_command command;
    /* Since the application's call began. */
    unsigned commands_begun;
    struct buffer matched;
    /* The bSlot that each slot's last status had. */
    uint8_t aliases[2];
} reader = {.lock = PTHREAD_MUTEX_INITIALIZER};

static uint8_t next(void)
{
    pthread_mutex_lock(&reader.lock);
    uint8_t byte = take_u8(&reader.input);
    pthread_mutex_unlock(&reader.lock);
    return byte;
}

static struct bytes next_chunk(void)
{
    pthread_mutex_lock(&reader.lock);
    struct bytes chunk = take_chunk(&reader.input);
    pthread_mutex_unlock(&reader.lock);
    return chunk;
}

/* Stands in for the real one, so that no time is spent between voltages. */
void wrap_clock_sleep(int ms) __asm__("__wrap_clock_sleep");
void wrap_clock_sleep(int ms)
{
    (void)ms;
}

/* The same for the waits between tries, and for notifications. */
enum status wrap_poller_wait(struct poller *poller, instant deadline) __asm__("__wrap_poller_wait");
enum status wrap_poller_wait(struct poller *poller, instant deadline)
{
    (void)poller, (void)deadline;
    return ST_TIMEOUT;
}

static enum status any_status(struct link *link)
{
    (void)link;
    return next() >= 0xF8 ? ST_GONE : ST_OK;
}

static enum status reconnect(struct link *link)
{
    link->fault = ST_OK;
    return any_status(link);
}

static enum status drain(struct link *link, struct buffer *scratch)
{
    (void)scratch;
    return any_status(link);
}

static void nothing(struct link *link)
{
    (void)link;
}

static void announce_abort(struct link *link, uint8_t slot, uint8_t sequence)
{
    (void)link, (void)slot, (void)sequence;
}

static void pump(struct link *link)
{
    uint8_t choice = next();

    if (choice >= 0xE0)
        link_notify(link, BYTES(CCID_NOTIFY_SLOT_CHANGE, choice));
    if (choice == 0xDF)
        link->fault = ST_STALLED;
}

static enum status send(struct link *link, struct bytes request, instant deadline)
{
    (void)deadline;
    assert(ccid_command_parse(request, &reader.command));
    assert(reader.command.slot < link->info.descriptor.slot_count);
    if (link->info.descriptor.level != CCID_LEVEL_TPDU &&
        reader.command.chain <= CCID_CHAIN_FIRST &&
        (reader.command.type == CCID_XFR_BLOCK || reader.command.type == CCID_ESCAPE)) {
        pthread_mutex_lock(&reader.lock);
        reader.commands_begun += !apdu_is_get_data(reader.command.data);
        pthread_mutex_unlock(&reader.lock);
    }
    return ST_OK;
}

/* Zeros, and so the end of the input, make a proper reply. Each bit set spoils a part of it. */
static enum status receive(struct link *link, struct buffer *out, instant deadline)
{
    const struct ccid_command *command = &reader.command;
    uint8_t spoil = next();
    struct ccid_reply reply = {
        .type = spoil & 0x01 ? next() : ccid_reply_type(command->type),
        .slot = command->slot ^ (spoil >> 1 & 1),
        .sequence = (uint8_t)(command->sequence - (spoil >> 2 & 1)),
    };

    (void)deadline;
    if (spoil & 0x08)
        pump(link);
    if (spoil >= 0xF0)
        return ST_BAD_REPLY + spoil % 5;
    if (spoil & 0x10) {
        reply.card = next() % 3;
        reply.status = next() % 3;
        reply.error = next();
    }
    reply.detail = spoil & 0x20 ? next() : 0;
    reply.data = next_chunk();
    ccid_reply_put(out, &reply);
    if (command->type == CCID_GET_SLOT_STATUS && reply.sequence == command->sequence &&
        reply.data.size <= CCID_MAX_PARAMETERS)
        reader.aliases[command->slot] = reply.slot;
    /* Get Data may be the driver's own, whose reply no application gets. */
    if (!apdu_is_get_data(command->data) && reply.sequence == command->sequence &&
        (reply.slot == command->slot || reply.slot == reader.aliases[command->slot]) &&
        reply.type == ccid_reply_type(command->type) && reply.status == CCID_DONE &&
        (command->type == CCID_XFR_BLOCK || command->type == CCID_ESCAPE)) {
        pthread_mutex_lock(&reader.lock);
        put(&reader.matched, reply.data);
        pthread_mutex_unlock(&reader.lock);
    }
    return ST_OK;
}

static struct link *create_link(void)
{
    static const struct link_ops ops = {.connect = reconnect,
                                        .destroy = nothing,
                                        .send = send,
                                        .receive = receive,
                                        .finish = nothing,
                                        .pump = pump,
                                        .drain = drain,
                                        .clear_halt = reconnect,
                                        .announce_abort = announce_abort,
                                        .reset = reconnect};
    static const uint16_t products[] = {0x2401, 0x224A, 0x223B, 0x0000};
    struct link *link = link_allocate(sizeof(*link), &ops);
    uint8_t shape = next();

    link->info = (struct link_info){
        .kind = "fuzz",
        .model = model_find(ACS_VENDOR_ID, products[shape & 3]),
        .notifying_slots = shape >> 2 & 3,
        .descriptor = {.slot_count = 2,
                       .voltages = next(),
                       .protocols = next(),
                       .clock_khz = 4000,
                       .max_rate = 250000,
                       .max_ifsd = 254,
                       .features = (uint32_t)next() << 3,
                       .level = CCID_LEVEL_TPDU + (shape >> 4U) % 3U,
                       .max_data = 38},
    };
    return link;
}

static void check_exchange(struct slot *slot, bool escape)
{
    static uint8_t storage[2048];
    struct buffer reply = BUFFER_OVER(storage);
    struct bytes command = next_chunk();

    pthread_mutex_lock(&reader.lock);
    reader.commands_begun = 0;
    buffer_wipe(&reader.matched);
    pthread_mutex_unlock(&reader.lock);

    enum status status = escape ? slot_escape(slot, command, &reply)
                                : slot_transmit(slot, command.size % 3, command, &reply);

    pthread_mutex_lock(&reader.lock);
    assert(reader.commands_begun <= 1);
    if (status == ST_OK && slot_link_info(slot)->descriptor.level != CCID_LEVEL_TPDU &&
        !apdu_is_get_data(command))
        assert(bytes_equal(buffer_bytes(&reply), buffer_bytes(&reader.matched)));
    pthread_mutex_unlock(&reader.lock);
}

static void call(struct slot *slot, uint8_t choice)
{
    static const enum control_function functions[] = {CONTROL_SAM_SWITCH, CONTROL_PREFIXED_ESCAPE};
    uint8_t storage[300];
    struct buffer out = BUFFER_OVER(storage);
    struct bytes input;

    switch (choice % 9) {
    case 0:
        if (slot_power_up(slot, choice >> 4 & 1, &out) == ST_OK)
            assert(out.size > 0 && out.size <= ATR_MAX_SIZE);
        break;
    case 1:
        slot_set_protocol(slot, choice >> 4 & 1);
        break;
    case 2:
    case 3:
        check_exchange(slot, choice % 9 == 3);
        break;
    case 4:
        slot_power_down(slot);
        break;
    case 5:
        presence_ask(&slot->presence);
        if (choice >> 4 & 1)
            slot_note_last_disconnect(slot);
        break;
    case 6:
        attribute_get(slot, 0x00090300, &out);
        break;
    case 7:
        control_run(slot, PCSCLITE_CODE(functions[choice >> 4 & 1]), next_chunk(), &out);
        break;
    default:
        input = next_chunk();
        if (control_is_pseudo_apdu(input))
            control_pseudo_apdu(slot, input, &out);
    }
}

static void ignore(void *context, const char *where, const char *cause)
{
    (void)context, (void)where, (void)cause;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t matched[16384];
    struct slots *slots = NULL;
    struct config config;

    reader.input = cursor_over((struct bytes){data, size});
    reader.matched = BUFFER_OVER(matched);
    reader.aliases[0] = reader.aliases[1] = 0;
    config_parse(&config, NO_BYTES, ignore, NULL);
    config.atr = next() % 3;
    if (slots_open(create_link(), &config, NULL, &slots) != ST_OK)
        abort();
    for (uint8_t choice = next(); choice != 0; choice = next())
        call(&slots->each[choice >> 7], choice & 0x7F);
    channel_stop(&slots->channel);
    slots_close(slots);
    return 0;
}
