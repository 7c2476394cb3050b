#include "common/model/inquiry.h"

#include "common/card/apdu.h"
#include "common/card/atr.h"
#include "common/card/contactless.h"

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

static enum status get_data(const struct inquiry *inquiry, uint16_t selector, struct buffer *data)
{
    if (selector == 0)
        return ST_UNSUPPORTED;

    enum status status = inquiry->transmit(
        inquiry->context, BYTES(0xFF, 0xCA, (uint8_t)(selector >> 8), (uint8_t)selector, 0x00),
        data);

    if (status != ST_OK)
        return status;
    if (apdu_status_word(buffer_bytes(data)) != SW_OK)
        return ST_UNSUPPORTED;
    data->size -= STATUS_WORD_SIZE;
    return ST_OK;
}

/* If the reader cannot say, the card is taken for ISO 14443-4 A, since it may have an ATS. */
static enum status ask_technology(const struct inquiry *inquiry, uint8_t *technology)
{
    uint8_t answer[7];
    struct buffer reply = BUFFER_OVER(answer);

    *technology = READER_4A;
    if (!inquiry->family->tells_technology)
        return ST_OK;

    enum status status = inquiry->escape(inquiry->context, BYTES(0xE0, 0, 0, 0x35, 0), &reply);

    if (status == ST_OK && !reply.overflow && reply.size == sizeof(answer) && answer[0] == 0xE1)
        *technology = answer[5];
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

static enum status ask_activation(const struct inquiry *inquiry, uint8_t technology,
                                  struct buffer *data, struct activation *card)
{
    const struct family *family = inquiry->family;
    enum status status = ST_OK;

    switch (technology) {
    case READER_MIFARE:
        status = get_data(inquiry, family->iso14443_data, data);
        if (status != ST_OK)
            return status;
        return read_type_a(buffer_bytes(data), card);
    case READER_OTHER:
        status = get_data(inquiry, family->other_data, data);
        if (status != ST_OK)
            return status;
        return read_other(buffer_bytes(data), card);
    case READER_4A:
        card->technology = TECH_ISO14443_4A;
        status = get_data(inquiry, GET_ATS, data);
        break;
    case READER_4B:
        card->technology = TECH_ISO14443_4B;
        status = get_data(inquiry, family->iso14443_data, data);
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
        /* This includes PicoPass, whose ten kinds only the card itself can tell apart. */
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

enum status inquiry_build_atr(const struct inquiry *inquiry, struct bytes from_reader,
                              struct buffer *atr)
{
    uint8_t answer[ANSWER_CAPACITY];
    struct buffer data = BUFFER_OVER(answer);
    struct activation card = {.mbli = mbli_of(from_reader)};
    uint8_t technology = 0;
    enum status status = ask_technology(inquiry, &technology);

    if (status == ST_OK)
        status = ask_activation(inquiry, technology, &data, &card);
    if (status != ST_OK)
        return status;
    if (!contactless_atr_build(&card, atr))
        return ST_UNSUPPORTED;
    return ST_OK;
}
