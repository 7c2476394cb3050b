/* The AMR220-C1 over Bluetooth LE speaks no CCID, so this answers CCID with its own commands. */
#include "link/bluetooth/amr220.h"

#include "card/pps.h"
#include "link/bluetooth/bluetooth.h"

enum {
    PRODUCT_ID = 0x224A,
    PICC = 0,
    CONTACT = 1,
    /* Looking for a contact card means powering it, so it is done less often. */
    CONTACT_LOOK_MS = 1000,
    ERROR_BAD_LEVEL = 8,
};

/* Those of the contact slot are 0x20 higher. */
enum operation {
    POWER_ON = 0x80,
    POWER_OFF = 0x81,
    APDU = 0x82,
    PPS = 0x83,
    ESCAPE = 0xC0,
};

/* One CCID command on its way to a reply. */
struct request {
    struct amr220_link *reader;
    uint8_t slot;
    instant deadline;
    struct ccid_reply reply;
};

static struct amr220_link *amr220_of(struct link *link)
{
    return (struct amr220_link *)link;
}

static struct amr220_slot *slot_of(struct request *request)
{
    return &request->reader->slots[request->slot];
}

/* ST_REFUSED for any error code, since the manual does not say what they mean. */
static enum status operate(struct request *request, enum operation operation, struct bytes data,
                           struct bytes *result)
{
    bool contact = request->slot == CONTACT;
    struct bytes select = contact ? BYTES(0x01) : NO_BYTES;
    struct cursor response = {0};
    enum status status = amr220_call(request->reader, (uint8_t)(operation + (contact ? 0x20 : 0)),
                                     select, data, request->deadline, &response.rest);

    if (status != ST_OK)
        return status;

    bool right_slot = bytes_equal(take(&response, select.size), select);
    uint8_t error = take_u8(&response);

    if (!right_slot || response.overrun)
        return ST_BAD_REPLY;
    *result = response.rest;
    return error == 0 ? ST_OK : ST_REFUSED;
}

static enum status switch_off(struct request *request)
{
    struct bytes nothing;

    if (slot_of(request)->card != CCID_CARD_ACTIVE)
        return ST_OK;
    slot_of(request)->card = CCID_CARD_INACTIVE;

    enum status status = operate(request, POWER_OFF, NO_BYTES, &nothing);

    return status == ST_REFUSED ? ST_OK : status;
}

static enum status switch_on(struct request *request, struct bytes *atr)
{
    /* Types A, B and FeliCa, with RATS; one retry; 10 ms between the two. */
    struct bytes polling = BYTES(0x8F, 0x01, 0x00, 0x00, 0x00, 0x0A);
    struct amr220_slot *slot = slot_of(request);
    enum status status = switch_off(request);
    struct atr parsed;

    if (status == ST_OK)
        status = operate(request, POWER_ON, request->slot == PICC ? polling : NO_BYTES, atr);
    slot->card = status == ST_OK ? CCID_CARD_ACTIVE : CCID_CARD_ABSENT;
    atr_parse(status == ST_OK ? *atr : NO_BYTES, &parsed);
    slot->usual_protocol = parsed.first_protocol;
    slot->specific_mode = parsed.specific_mode;
    return status;
}

/* The reader answers Get UID by itself, so the card's session is not touched. */
static enum status look_at_active_picc(struct request *request)
{
    struct bytes answer = NO_BYTES;
    enum status status = operate(request, APDU, BYTES(0xFF, 0xCA, 0x00, 0x00, 0x00), &answer);

    if (status != ST_REFUSED && !bytes_equal(answer, BYTES(0x63, 0x00)))
        return status;
    status = switch_off(request);
    slot_of(request)->card = CCID_CARD_ABSENT;
    return status;
}

/* The reader does not poll over Bluetooth, and has no status command. */
static enum status look(struct request *request)
{
    struct amr220_slot *slot = slot_of(request);
    struct bytes atr;

    if (slot->card == CCID_CARD_ACTIVE)
        return request->slot == PICC ? look_at_active_picc(request) : ST_OK;
    if (!clock_passed(slot->next_look))
        return ST_OK;
    slot->next_look = request->slot == CONTACT ? clock_in(CONTACT_LOOK_MS) : 0;

    enum status status = switch_on(request, &atr);

    if (status == ST_OK)
        return switch_off(request);
    return status == ST_REFUSED ? ST_OK : status;
}

static enum status transfer(struct request *request, struct bytes apdu)
{
    enum status status = operate(request, APDU, apdu, &request->reply.data);

    if (status != ST_REFUSED)
        return status;
    /* The card has left or lost its state. Looking afresh tells which. */
    slot_of(request)->next_look = 0;
    status = switch_off(request);
    if (status == ST_OK)
        status = look(request);
    return status == ST_OK ? ST_REFUSED : status;
}

static enum status set_parameters(struct request *request, uint8_t protocol, uint8_t rate)
{
    const struct amr220_slot *slot = slot_of(request);
    uint8_t pps[] = {0xFF, 0x10 | protocol, rate, 0xFF ^ 0x10 ^ protocol ^ rate};
    struct bytes response = NO_BYTES;

    if (request->slot == PICC || slot->specific_mode ||
        (protocol == slot->usual_protocol && rate == RATE_DEFAULT))
        return ST_OK;

    /* The command has room for exactly four bytes, so PPS1 is sent even for the default rate. */
    enum status status = operate(request, PPS, BYTES_OF(pps), &response);
    bool agreed = bytes_equal(response, BYTES_OF(pps)) || pps_accept(response, protocol, &rate);

    return status == ST_OK && !agreed ? ST_REFUSED : status;
}

static enum status carry_out(struct request *request, const struct ccid_command *command)
{
    switch (command->type) {
    case CCID_POWER_ON:
        return switch_on(request, &request->reply.data);
    case CCID_POWER_OFF:
        return switch_off(request);
    case CCID_GET_SLOT_STATUS:
        return look(request);
    case CCID_SET_PARAMETERS:
        return set_parameters(request, command->option, command->data.data[0]);
    case CCID_ESCAPE:
        return amr220_call(request->reader, ESCAPE, NO_BYTES, command->data, request->deadline,
                           &request->reply.data);
    default:
        /* The few APDUs that outgrow a 16-bit length arrive chained. */
        return command->chain == CCID_CHAIN_WHOLE ? transfer(request, command->data)
                                                  : ST_BAD_REQUEST;
    }
}

static enum status amr220_send(struct link *link, struct bytes message, instant deadline)
{
    (void)deadline;
    ccid_command_parse(message, &amr220_of(link)->command);
    return link->trouble;
}

static enum status amr220_receive(struct link *link, struct buffer *reply, instant deadline)
{
    struct amr220_link *reader = amr220_of(link);
    const struct ccid_command *command = &reader->command;
    struct request request = {reader,
                              command->slot,
                              deadline,
                              {.type = ccid_reply_type(command->type),
                               .slot = command->slot,
                               .sequence = command->sequence}};
    enum status status = carry_out(&request, command);

    if (status == ST_REFUSED || status == ST_BAD_REQUEST) {
        request.reply.outcome = CCID_FAILED;
        request.reply.error = status == ST_REFUSED ? CCID_ERROR_MUTE : ERROR_BAD_LEVEL;
        request.reply.data = NO_BYTES;
    } else if (status != ST_OK) {
        /* Responses do not name their commands, so only a new connection rules out a late one. */
        link->trouble = ST_GONE;
        return status;
    }
    request.reply.card = slot_of(&request)->card;
    ccid_reply_put(reply, &request.reply);
    return ST_OK;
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

/* A card that an earlier connection left powered must not keep its session. */
static enum status start_with_cards_off(struct amr220_link *reader)
{
    enum status status = ST_OK;

    for (uint8_t slot = PICC; slot <= CONTACT && status == ST_OK; slot++) {
        reader->slots[slot] = (struct amr220_slot){.card = CCID_CARD_ACTIVE};
        status =
            switch_off(&(struct request){.reader = reader,
                                         .slot = slot,
                                         .deadline = clock_in(reader->config->status_timeout_ms)});
    }
    return status;
}

static enum status amr220_connect(struct link *link)
{
    struct amr220_link *reader = amr220_of(link);

    reader->transport.replies = NULL;

    enum status status = gatt_connect(&reader->gatt);

    if (status == ST_OK)
        status = amr220_transport_open(reader);
    if (status == ST_OK)
        status = start_with_cards_off(reader);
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
