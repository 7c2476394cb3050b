/* The AMR220-C1 over Bluetooth LE speaks no CCID, so this answers CCID with its own commands. */
#include "driver/link/bluetooth/amr220.h"

#include "common/card/apdu.h"
#include "common/card/pps.h"
#include "common/model/commands.h"

#include <string.h>

enum {
    PRODUCT_ID = 0x224A,
    PICC = 0,
    CONTACT = 1,
    /* Between two polls that power a card, as every poll of the contact slot does. */
    POWERING_POLL_MS = 1000,
    /* A GetSlotStatus that comes this much before a poll is due still causes the poll. */
    POLL_SLACK_MS = 100,
    /* A removal takes two answers of "absent", so no poll may find the successor between them. */
    STAYS_EMPTY_MS = 200,
    /* bError is the offset of the field that is refused, here wLevelParameter. */
    ERROR_BAD_LEVEL = 8,
    CONTACT_CODE_OFFSET = 0x20,
};

/* The reader heeds these settings over USB only (manual, 5.3.4 and 5.3.5), so the driver does. */
enum {
    POLLING_SETTING = 0x23,
    POLLING_ON = 0x01,
    POLLING_INTERVAL_SHIFT = 4,
    /* PcdPowerOn takes this bit, which asks for RATS, and the card types' bits in one byte. */
    PREFER_ISO14443_4 = 0x80,
    DEFAULT_POLLING = 0x8B,
    CARD_TYPES_SETTING = 0x20,
    ALL_CARD_TYPES = 0x0F,
};

/* The command codes for the antenna. For the contact slot, add CONTACT_CODE_OFFSET. */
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
    /* A copy, since the response that carried the ATR does not outlast the next command. */
    uint8_t atr[UINT8_MAX];
};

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
    uint8_t code = (uint8_t)(contact ? operation + CONTACT_CODE_OFFSET : operation);
    struct link *link = &request->reader->gatt.link;
    struct cursor response = {0};
    enum status status =
        amr220_call(request->reader, code, select, data, request->deadline, &response.rest);

    if (status != ST_OK)
        return status;

    bool right_slot = bytes_equal(take(&response, select.size), select);
    uint8_t error = take_u8(&response);

    if (!right_slot || response.overrun)
        return ST_BAD_REPLY;
    if (error != 0)
        log_debug(link->info.label, "command %02X failed with error %02X", code, error);
    /* Every poll of an empty slot ends in a failed power-on. */
    if (error != 0 && operation != POWER_ON)
        device_note_event(link, "AMR220 command %02X: error %02X", code, error);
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
    const struct amr220_link *reader = request->reader;
    uint8_t types = (reader->card_types & ALL_CARD_TYPES) | (reader->polling & PREFER_ISO14443_4);
    /* One retry, 10 ms later. */
    struct bytes polling = BYTES(types, 0x01, 0x00, 0x00, 0x00, 0x0A);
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

/* ST_REFUSED if the reader says that there is no card. Any other answer stands for the card. */
static enum status ask_uid(struct request *request, struct amr220_uid *uid)
{
    struct bytes answer = NO_BYTES;
    enum status status = operate(request, APDU, APDU_GET_UID, &answer);

    *uid = (struct amr220_uid){0};
    if (status == ST_OK && bytes_equal(answer, BYTES(0x63, 0x00)))
        return ST_REFUSED;
    put(&BUFFER_OVER(uid->answer), answer);
    return status;
}

/* Activates the card, and notes whether it gives the UID that it gave the last time. */
static enum status activate_and_identify(struct request *request, struct buffer *atr)
{
    struct amr220_slot *slot = slot_of(request);
    struct amr220_uid before = slot->uid;
    struct bytes answer = NO_BYTES;
    enum status status = switch_on(request, &answer);

    if (status != ST_OK)
        return status;
    put(atr, answer);
    if (request->slot != PICC)
        return ST_OK;
    status = ask_uid(request, &slot->uid);
    slot->has_fixed_uid = status == ST_OK && memcmp(&before, &slot->uid, sizeof(before)) == 0;
    slot->has_session = false;
    slot->next_activation = clock_in(POWERING_POLL_MS);
    return status == ST_REFUSED ? ST_OK : status;
}

static enum status lose_card(struct request *request)
{
    enum status status = switch_off(request);

    slot_of(request)->card = CCID_CARD_ABSENT;
    slot_of(request)->next_poll = clock_in(STAYS_EMPTY_MS);
    return status;
}

/* Leaves the card active. The slot reads as empty if it has gone, or another has its place. */
static enum status poll_by_activating(struct request *request)
{
    const struct amr220_slot *slot = slot_of(request);
    bool expects_same_uid = slot->card != CCID_CARD_ABSENT && slot->has_fixed_uid;
    enum status status = activate_and_identify(request, &BUFFER_OF(ATR_MAX_SIZE));

    if (status == ST_OK && expects_same_uid && !slot->has_fixed_uid)
        return lose_card(request);
    return status == ST_REFUSED ? ST_OK : status;
}

/*
 * Get UID leaves the card's session alone, but the reader may answer it from memory. So until a Get
 * UID has failed for want of a card, a card with no session to lose and a fixed UID is activated
 * afresh.
 */
static enum status poll_active_picc(struct request *request)
{
    const struct amr220_slot *slot = slot_of(request);
    struct amr220_uid uid;
    enum status status = ask_uid(request, &uid);

    if (status == ST_REFUSED) {
        request->reader->get_uid_needs_card = true;
        return lose_card(request);
    }
    if (status != ST_OK || request->reader->get_uid_needs_card)
        return status;
    if (slot->has_fixed_uid && !slot->has_session && clock_passed(slot->next_activation))
        return poll_by_activating(request);
    return ST_OK;
}

static enum status poll_for_card(struct request *request)
{
    enum status status = poll_by_activating(request);

    if (status != ST_OK)
        return status;
    return switch_off(request);
}

static int64_t poll_interval_ms(const struct request *request)
{
    static const size_t settings_ms[] = {250, 500, 1000, 2500};
    const struct amr220_link *reader = request->reader;
    unsigned setting = (reader->polling >> POLLING_INTERVAL_SHIFT) & 0x03U;
    size_t usual_ms = request->slot == PICC ? settings_ms[setting] : POWERING_POLL_MS;

    return (int64_t)larger(usual_ms, (size_t)reader->gatt.config->amr220_poll_ms);
}

/* The reader does not poll over Bluetooth, and has no status command. */
static enum status poll_slot(struct request *request)
{
    const struct amr220_link *reader = request->reader;
    struct amr220_slot *slot = slot_of(request);
    bool seeks_cards = reader->polling & POLLING_ON && reader->card_types & ALL_CARD_TYPES;

    if (!clock_passed(slot->next_poll))
        return ST_OK;
    if (request->slot == PICC && slot->card == CCID_CARD_ABSENT && !seeks_cards)
        return ST_OK;
    slot->next_poll = clock_in(poll_interval_ms(request) - POLL_SLACK_MS);
    if (slot->card != CCID_CARD_ACTIVE)
        return poll_for_card(request);
    if (request->slot == PICC)
        return poll_active_picc(request);
    return ST_OK;
}

static enum status power_on(struct request *request)
{
    struct buffer atr = BUFFER_OVER(request->atr);
    enum status status = activate_and_identify(request, &atr);

    request->reply.data = buffer_bytes(&atr);
    if (status != ST_OK)
        slot_of(request)->next_poll = 0;
    return atr.overflow ? ST_REFUSED : status;
}

/* Reading a setting and writing it are answered alike, with its value. */
static enum status escape(struct request *request, struct bytes command)
{
    struct amr220_link *reader = request->reader;
    struct bytes *reply = &request->reply.data;
    enum status status = amr220_call(reader, ESCAPE, NO_BYTES, command, request->deadline, reply);

    if (status != ST_OK || reply->size != 6 || !bytes_start_with(*reply, BYTES(0xE1, 0, 0, 0, 1)))
        return status;
    if (bytes_start_with(command, BYTES(0xE0, 0x00, 0x00, POLLING_SETTING)))
        reader->polling = reply->data[5];
    if (bytes_start_with(command, BYTES(0xE0, 0x00, 0x00, CARD_TYPES_SETTING)))
        reader->card_types = reply->data[5];
    return ST_OK;
}

static enum status transfer(struct request *request, struct bytes apdu)
{
    enum status status = operate(request, APDU, apdu, &request->reply.data);

    if (!apdu_is_get_data(apdu))
        slot_of(request)->has_session = true;
    if (status != ST_REFUSED)
        return status;
    /* The card has left or lost its state. A fresh poll tells which. */
    slot_of(request)->next_poll = 0;
    status = switch_off(request);
    if (status == ST_OK)
        status = poll_slot(request);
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

    if (status != ST_OK)
        return status;
    if (bytes_equal(response, BYTES_OF(pps)) || pps_accept(response, protocol, &rate))
        return ST_OK;
    return ST_REFUSED;
}

static enum status carry_out(struct request *request, const struct ccid_command *command)
{
    switch (command->type) {
    case CCID_POWER_ON:
        return power_on(request);
    case CCID_POWER_OFF:
        return switch_off(request);
    case CCID_GET_SLOT_STATUS:
        return poll_slot(request);
    case CCID_SET_PARAMETERS:
        return set_parameters(request, command->option, command->data.data[0]);
    case CCID_ESCAPE:
        return escape(request, command->data);
    default:
        /* The few APDUs that outgrow a 16-bit length arrive chained. */
        if (command->chain != CCID_CHAIN_WHOLE)
            return ST_BAD_REQUEST;
        return transfer(request, command->data);
    }
}

/* Carries out the CCID command with the reader's own commands, and puts the CCID reply to it. */
static enum status answer_command(struct amr220_link *reader, instant deadline,
                                  struct buffer *reply)
{
    const struct ccid_command *command = &reader->command;
    struct request request = {.reader = reader,
                              .slot = command->slot,
                              .deadline = deadline,
                              .reply = {.type = ccid_reply_type(command->type),
                                        .slot = command->slot,
                                        .sequence = command->sequence}};
    enum status status = carry_out(&request, command);

    if (status == ST_REFUSED || status == ST_BAD_REQUEST) {
        request.reply.status = CCID_FAILED;
        request.reply.error = status == ST_REFUSED ? CCID_ERROR_MUTE : ERROR_BAD_LEVEL;
        request.reply.data = NO_BYTES;
    } else if (status != ST_OK) {
        return status;
    }
    request.reply.card = slot_of(&request)->card;
    ccid_reply_put(reply, &request.reply);
    return ST_OK;
}

/* A card that an earlier connection left powered must not keep its session. */
static enum status start_slots(struct amr220_link *reader)
{
    struct request request = {.reader = reader,
                              .deadline =
                                  clock_in(2 * (int64_t)reader->gatt.config->status_timeout_ms)};
    enum status status = ST_OK;

    reader->polling = DEFAULT_POLLING;
    reader->card_types = ALL_CARD_TYPES;
    for (request.slot = PICC; request.slot <= CONTACT && status == ST_OK; request.slot++) {
        *slot_of(&request) = (struct amr220_slot){.card = CCID_CARD_ACTIVE};
        status = switch_off(&request);
    }
    if (status == ST_OK)
        status = escape(&request, BYTES(0xE0, 0x00, 0x00, POLLING_SETTING, 0x00));
    if (status == ST_OK)
        status = escape(&request, BYTES(0xE0, 0x00, 0x00, CARD_TYPES_SETTING, 0x00));
    return status;
}

static struct amr220_link *amr220_of(struct link *link)
{
    return (struct amr220_link *)link;
}

static enum status amr220_send(struct link *link, struct bytes message, instant deadline)
{
    (void)deadline;
    ccid_command_parse(message, &amr220_of(link)->command);
    return link->fault;
}

static enum status amr220_receive(struct link *link, struct buffer *reply, instant deadline)
{
    enum status status = answer_command(amr220_of(link), deadline, reply);

    /* Responses do not name their commands, so only a new connection rules out a late one. */
    if (status != ST_OK)
        link->fault = ST_GONE;
    return status;
}

static void amr220_finish(struct link *link)
{
    buffer_wipe(&amr220_of(link)->transport.packet);
}

static enum status amr220_drain(struct link *link, struct buffer *scratch)
{
    (void)scratch;
    return link->fault;
}

static enum status set_up(struct gatt *gatt)
{
    struct amr220_link *reader = amr220_of(&gatt->link);
    enum status status = amr220_transport_open(reader);

    if (status != ST_OK)
        return status;
    return start_slots(reader);
}

static const struct link_ops amr220_ops = {
    .connect = gatt_connect,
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
    reader->gatt.config = config;
    reader->gatt.set_up = set_up;
    reader->gatt.on_value = amr220_transport_on_value;
    link_describe_detachable(&reader->gatt.link, "bluetooth", address, PRODUCT_ID);
    reader->gatt.link.info.descriptor.max_data = AMR220_MAX_PAYLOAD - 1;
    *link = &reader->gatt.link;
    return ST_OK;
}
