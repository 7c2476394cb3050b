#include "common/card/apdu.h"

static uint32_t take_length(struct cursor *cursor, bool extended)
{
    return extended ? take_be16(cursor) : take_u8(cursor);
}

bool apdu_parse(struct bytes bytes, struct apdu *apdu)
{
    struct cursor cursor = cursor_over(bytes);

    *apdu = (struct apdu){.header = take(&cursor, APDU_HEADER_SIZE)};
    apdu->extended = cursor.rest.size > 1 && cursor.rest.data[0] == 0;
    if (apdu->extended)
        take_u8(&cursor);

    if (cursor.rest.size > (apdu->extended ? 2U : 1U)) {
        apdu->data = take(&cursor, take_length(&cursor, apdu->extended));
        if (apdu->data.size == 0)
            return false;
    }
    if (cursor.rest.size > 0) {
        uint32_t le = take_length(&cursor, apdu->extended);

        apdu->expected = le > 0 ? le : (apdu->extended ? 65536 : 256);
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
    return (uint16_t)bytes_number(bytes_after(reply, reply.size - STATUS_WORD_SIZE));
}

uint8_t apdu_take_object(struct cursor *objects, struct bytes *value)
{
    uint8_t tag = take_u8(objects);

    take(objects, (tag & 0x1F) == 0x1F); /* The second byte of a long tag. */
    *value = take(objects, take_u8(objects));
    return tag;
}

enum session_command apdu_session_command(struct bytes command)
{
    enum session_command effect = WITHIN_SESSION;
    struct apdu apdu;

    if (!bytes_start_with(command, BYTES(0xFF, 0xC2, 0x00)) || !apdu_parse(command, &apdu))
        return NOT_FOR_SESSION;

    /* Only Manage Session, whose P2 is 00, starts or ends a session. The last tag counts. */
    struct cursor objects = cursor_over(command.data[3] == 0 ? apdu.data : NO_BYTES);

    while (objects.rest.size > 0 && !objects.overrun) {
        uint8_t tag = apdu_take_object(&objects, &NO_BYTES);

        if (tag == 0x81 || tag == 0x82)
            effect = tag == 0x81 ? STARTS_SESSION : ENDS_SESSION;
    }
    return effect;
}
