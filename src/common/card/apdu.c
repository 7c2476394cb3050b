#include "common/card/apdu.h"

enum {
    /* With all these bits set in its first byte, a tag has a second one. */
    LONG_TAG = 0x1F,
    /* P2 of FF C2, and two of that command's data objects (PC/SC part 3, supplement 2). */
    MANAGE_SESSION = 0x00,
    TAG_START_SESSION = 0x81,
    TAG_END_SESSION = 0x82,
};

static uint32_t take_length(struct cursor *cursor, bool extended)
{
    if (extended)
        return take_be16(cursor);
    return take_u8(cursor);
}

bool apdu_parse(struct bytes bytes, struct apdu *apdu)
{
    struct cursor cursor = cursor_over(bytes);

    *apdu = (struct apdu){.header = take(&cursor, APDU_HEADER_SIZE)};
    apdu->extended = cursor.rest.size > 1 && cursor.rest.data[0] == 0;
    if (apdu->extended)
        take_u8(&cursor);

    size_t le_size = apdu->extended ? 2 : 1;
    uint32_t most_expected = apdu->extended ? 65536 : 256;

    if (cursor.rest.size > le_size) {
        uint32_t lc = take_length(&cursor, apdu->extended);

        apdu->data = take(&cursor, lc);
        if (apdu->data.size == 0)
            return false;
    }
    if (cursor.rest.size > 0) {
        uint32_t le = take_length(&cursor, apdu->extended);

        apdu->expected = le > 0 ? le : most_expected;
    }
    return !cursor.overrun && cursor.rest.size == 0;
}

enum status apdu_to_t0(struct bytes command, struct buffer *tpdu)
{
    struct apdu apdu;

    if (!apdu_parse(command, &apdu))
        return ST_BAD_REQUEST;
    if (apdu.data.size > UINT8_MAX)
        return ST_UNSUPPORTED;
    /* Case 1 stays four bytes long: CCID has the reader add its P3. Case 4 loses its Le. */
    put(tpdu, apdu.header);
    if (apdu.data.size > 0) {
        put_u8(tpdu, (uint8_t)apdu.data.size);
        put(tpdu, apdu.data);
    } else if (apdu.expected > 0) {
        put_u8(tpdu, apdu.expected < 256 ? (uint8_t)apdu.expected : 0);
    }
    return ST_OK;
}

struct bytes apdu_reply_data(struct bytes reply)
{
    return bytes_head(reply, reply.size - smaller(reply.size, STATUS_WORD_SIZE));
}

uint16_t apdu_status_word(struct bytes reply)
{
    if (reply.size < STATUS_WORD_SIZE)
        return 0;
    return (uint16_t)bytes_number(bytes_after(reply, reply.size - STATUS_WORD_SIZE));
}

uint8_t apdu_take_object(struct cursor *objects, struct bytes *value)
{
    uint8_t tag = take_u8(objects);

    if ((tag & LONG_TAG) == LONG_TAG)
        take_u8(objects);

    uint8_t length = take_u8(objects);

    *value = take(objects, length);
    return tag;
}

enum session_command apdu_session_command(struct bytes command)
{
    enum session_command effect = WITHIN_SESSION;
    struct apdu apdu;

    if (!bytes_start_with(command, BYTES(0xFF, 0xC2, 0x00)) || !apdu_parse(command, &apdu))
        return NOT_FOR_SESSION;
    if (apdu.header.data[3] != MANAGE_SESSION)
        return WITHIN_SESSION;

    struct cursor objects = cursor_over(apdu.data);

    /* If there are several such objects, the last one counts. */
    while (objects.rest.size > 0 && !objects.overrun) {
        struct bytes value;
        uint8_t tag = apdu_take_object(&objects, &value);

        if (tag == TAG_START_SESSION)
            effect = STARTS_SESSION;
        if (tag == TAG_END_SESSION)
            effect = ENDS_SESSION;
    }
    return effect;
}
