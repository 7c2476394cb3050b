#include "slot/activation.h"

#include "card/contactless.h"
#include "slot/protocol.h"
#include "slot/transfer.h"

#include <string.h>

enum {
    GET_ATS = 0x0100,
    /* An ATS may have 254 bytes. */
    ANSWER_CAPACITY = 256,
    VICINITY_DATA_SIZE = 9,
    CTS_DATA_SIZE = 6,
};

/* As escape 35 names them. */
enum reader_technology {
    READER_TOPAZ = 0x04,
    READER_MIFARE = 0x10,
    READER_FELICA_212 = 0x11,
    READER_FELICA_424 = 0x12,
    READER_4A = 0x20,
    READER_4B = 0x23,
    READER_INNOVATRON = 0x25,
    READER_SRI = 0x28,
    READER_OTHER = 0xFF,
};

/* The reader answers Get Data from memory, so the card sees none of this. */
static enum status get_data(struct slot *slot, uint16_t selector, struct buffer *data)
{
    if (selector == 0)
        return ST_UNSUPPORTED;

    enum status status =
        slot->card.negotiated ? ST_OK : protocol_negotiate(slot, PROTOCOL_T1, RATE_DEFAULT);
    uint8_t error = 0;

    if (status == ST_OK)
        status = transfer_apdu(slot,
                               BYTES(0xFF, 0xCA, (uint8_t)(selector >> 8), (uint8_t)selector, 0x00),
                               data, &error);
    if (status != ST_OK)
        return status;
    if (data->size < 2 ||
        !bytes_equal(bytes_after(buffer_bytes(data), data->size - 2), BYTES(0x90, 0x00)))
        return ST_UNSUPPORTED;
    data->size -= 2;
    return ST_OK;
}

/* A reader that cannot say may still have an ATS to give. */
static enum status ask_technology(struct slot *slot, uint8_t *technology)
{
    struct ccid_command command = {.type = CCID_ESCAPE, .data = BYTES(0xE0, 0, 0, 0x35, 0)};
    struct ccid_reply reply;

    *technology = READER_4A;
    if (!model_family(slot_facts(slot)->model)->tells_technology)
        return ST_OK;

    enum status status = slot_exchange(slot, command, slot_config(slot)->status_timeout_ms, &reply);

    if (status == ST_OK && reply.data.size == 7 && reply.data.data[0] == 0xE1)
        *technology = reply.data.data[5];
    return status_is_link_fault(status) ? status : ST_OK;
}

static enum status read_type_a(struct bytes data, struct activation *card)
{
    /* ATQA, a UID of 4, 7 or 10 bytes, and the SAK. */
    if (data.size != 7 && data.size != 10 && data.size != 13)
        return ST_UNSUPPORTED;
    *card = (struct activation){.technology = TECH_ISO14443_3A, .sak = data.data[data.size - 1]};
    return ST_OK;
}

static enum status read_other(struct bytes data, struct activation *card)
{
    if (data.size == VICINITY_DATA_SIZE) /* The DSFID, then the UID. */
        *card = (struct activation){.technology = TECH_ISO15693, .data = bytes_after(data, 1)};
    else if (data.size == CTS_DATA_SIZE)
        *card = (struct activation){.technology = TECH_CTS};
    else
        return ST_UNSUPPORTED;
    return ST_OK;
}

static enum status fetch(struct slot *slot, uint8_t technology, struct buffer *data,
                         struct activation *card)
{
    const struct family *family = model_family(slot_facts(slot)->model);
    enum status status = ST_OK;

    switch (technology) {
    case READER_MIFARE:
        status = get_data(slot, family->iso14443_data, data);
        return status == ST_OK ? read_type_a(buffer_bytes(data), card) : status;
    case READER_OTHER:
        status = get_data(slot, family->other_data, data);
        return status == ST_OK ? read_other(buffer_bytes(data), card) : status;
    case READER_4A:
        card->technology = TECH_ISO14443_4A;
        status = get_data(slot, GET_ATS, data);
        break;
    case READER_4B:
        card->technology = TECH_ISO14443_4B;
        status = get_data(slot, family->iso14443_data, data);
        break;
    case READER_FELICA_212:
    case READER_FELICA_424:
        card->technology = TECH_FELICA;
        break;
    case READER_TOPAZ:
        card->technology = TECH_TOPAZ;
        break;
    case READER_INNOVATRON:
        card->technology = TECH_INNOVATRON;
        break;
    case READER_SRI:
        card->technology = TECH_SRI;
        break;
    default:
        /* PicoPass too: only the card itself could tell which of its ten kinds it is. */
        return ST_UNSUPPORTED;
    }
    card->data = buffer_bytes(data);
    return status;
}

/* No Get Data gives a type B card's MBLI, but a sound ATR from the firmware ends with it. */
static uint8_t mbli_of(struct bytes from_reader)
{
    struct atr atr;
    bool type_b = atr_parse(from_reader, &atr) == ATR_WELL_FORMED && atr.historical.size == 8;

    return type_b ? atr.historical.data[7] >> 4 : 0;
}

static enum status build(struct slot *slot, uint8_t mbli)
{
    uint8_t answer[ANSWER_CAPACITY];
    uint8_t built[ATR_MAX_SIZE];
    struct buffer data = BUFFER_OVER(answer);
    struct buffer atr = BUFFER_OVER(built);
    struct activation card = {.mbli = mbli};
    uint8_t technology = 0;
    enum status status = ask_technology(slot, &technology);

    if (status == ST_OK)
        status = fetch(slot, technology, &data, &card);
    if (status != ST_OK)
        return status;
    if (!contactless_atr_build(&card, &atr))
        return ST_UNSUPPORTED;
    memcpy(slot->card.atr, built, atr.size);
    slot->card.atr_size = atr.size;
    return ST_OK;
}

enum status activation_settle_atr(struct slot *slot, struct bytes from_reader)
{
    enum atr_source source = slot_config(slot)->atr;
    struct atr parsed;
    enum atr_verdict verdict = atr_parse(from_reader, &parsed);
    bool passable = source == ATR_READER ? verdict != ATR_EMPTY && verdict != ATR_OVERSIZED
                                         : verdict == ATR_WELL_FORMED;

    slot->card.atr_size = passable ? from_reader.size : 0;
    if (passable)
        memcpy(slot->card.atr, from_reader.data, from_reader.size);
    if (passable && source != ATR_DRIVER)
        return ST_OK;

    enum status status = source == ATR_READER ? ST_UNSUPPORTED : build(slot, mbli_of(from_reader));
    const char *who = slot_facts(slot)->label;

    if (status == ST_OK && !passable)
        log_info(who, "the reader's ATR was %s, so the driver built one",
                 atr_verdict_text(verdict));
    if (status == ST_OK || status == ST_NO_CARD || status_is_link_fault(status))
        return status;
    if (passable)
        return ST_OK;
    text_format(slot->card.atr_flaw, sizeof(slot->card.atr_flaw), "the reader's ATR is %s, and %s",
                atr_verdict_text(verdict),
                source == ATR_READER ? "\"atr = reader\" forbids building one"
                                     : "it gives no activation data to build one from");
    return ST_BAD_ATR;
}
