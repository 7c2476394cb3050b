#include "acsctl/memory/type2.h"

/* Transparent sessions are those of PC/SC part 3, supplement 2. */
#define START_SESSION BYTES(0x81, 0x00)
#define FIELD_ON BYTES(0x84, 0x00)
#define TYPE_A_AT_LAYER_3 BYTES(0x8F, 0x02, 0x00, 0x03)
/* The second that all manuals' examples give a card. Without it, a reader waits for 302 us. */
#define TIMER BYTES(0x5F, 0x46, 0x04, 0x40, 0x42, 0x0F, 0x00)

enum {
    MANAGE_SESSION = 0x00,
    TRANSPARENT_EXCHANGE = 0x01,
    SWITCH_PROTOCOL = 0x02,
    OBJECT_STATUS = 0xC0,
    OBJECT_TRANSCEIVE = 0x95,
    OBJECT_RECEPTION = 0x96,
    OBJECT_ANSWER = 0x97,
    /* In that object's first byte: a wrong CRC, parity or framing, or a collision. */
    RECEPTION_ERRORS = 0x0F,
    GET_VERSION = 0x60,
    VERSION_SIZE = 8,
    SIZE_CODE_AT = 6,
    /* What an ACR1552U's pass-through answers when the tag is silent. */
    SW_NO_ANSWER = 0x6900,
    SW_UNSUPPORTED = 0x6A81,
    SW_UNKNOWN_INSTRUCTION = 0x6D00,
};

static bool session_command(struct tag *tag, uint8_t function, struct bytes objects)
{
    if (!tag_command_with(tag, BYTES(0xFF, 0xC2, 0x00, function), objects))
        return false;

    struct cursor rest = cursor_over(tag->reply);
    bool succeeded = false;
    bool is_garbled = false;

    tag->reply = NO_BYTES;
    while (rest.rest.size > 0 && !rest.overrun) {
        struct bytes value;
        uint8_t name = apdu_take_object(&rest, &value);

        if (name == OBJECT_STATUS)
            succeeded = bytes_equal(bytes_after(value, 1), BYTES(0x90, 0x00));
        if (name == OBJECT_RECEPTION)
            is_garbled = value.size > 0 && value.data[0] & RECEPTION_ERRORS;
        if (name == OBJECT_ANSWER)
            tag->reply = value;
    }
    if (!succeeded)
        return tag_fail(tag, READER_FAILED, "the tag did not answer");
    /* An acknowledgement has four bits, with neither a CRC nor a parity bit. */
    if (is_garbled && tag->reply.size != 1)
        return tag_fail(tag, READER_FAILED, "the tag's answer came garbled");
    return true;
}

static bool start_session(struct tag *tag)
{
    struct type2 *type2 = tag->details;

    type2->in_session = true;
    if (!session_command(tag, MANAGE_SESSION, START_SESSION))
        return false;
    /* The manuals' examples send this, but the field is on already, so a refusal does no harm. */
    session_command(tag, MANAGE_SESSION, FIELD_ON);
    return session_command(tag, SWITCH_PROTOCOL, TYPE_A_AT_LAYER_3);
}

static bool exchange_in_session(struct tag *tag, struct bytes frame)
{
    const struct type2 *type2 = tag->details;
    struct buffer object = BUFFER_OF(TAG_FRAME_SIZE);

    if (!type2->in_session && !start_session(tag))
        return false;
    put(&object, TIMER);
    put(&object, BYTES(OBJECT_TRANSCEIVE, (uint8_t)frame.size));
    put(&object, frame);

    bool answered = session_command(tag, TRANSPARENT_EXCHANGE, buffer_bytes(&object));

    buffer_wipe(&object);
    return answered;
}

static bool passes_through(const struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    return tag_reader(tag)->passes_type_a_through && !type2->lacks_pass_through;
}

bool type2_exchange(struct tag *tag, struct bytes frame)
{
    struct type2 *type2 = tag->details;

    /* A session has been seen to spoil an ACR1552U's reads, so it is the last resort there. */
    if (passes_through(tag)) {
        bool answered = tag_command_with(tag, BYTES(0xFF, 0x00, 0x00, 0x00), frame);

        type2->lacks_pass_through =
            tag->status_word == SW_UNSUPPORTED || tag->status_word == SW_UNKNOWN_INSTRUCTION;
        if (!type2->lacks_pass_through)
            return answered;
    }
    return exchange_in_session(tag, frame);
}

void type2_end_session(struct tag *tag)
{
    struct type2 *type2 = tag->details;

    if (type2->in_session)
        tag->port->tell_reader(tag->port->context, APDU_END_SESSION);
    type2->in_session = false;
}

void type2_revive(struct tag *tag)
{
    type2_end_session(tag);
    tag_revive(tag);
}

static void take_version(struct tag *tag, struct bytes version)
{
    struct type2 *type2 = tag->details;
    const struct type2_chip *chip = type2_chip_of(version);

    type2->size_code = version.data[SIZE_CODE_AT];
    type2->chip = chip;
    if (chip == NULL || chip->configuration != 0)
        tag->takes = TAKES_PASSWORD;
    if (chip == NULL)
        return;
    text_format(tag->name, sizeof(tag->name), "%s", chip->name);
    tag->memory_size = (size_t)chip->pages * PAGE_BYTES;
}

static bool ask_for_version(struct tag *tag)
{
    if (!type2_exchange(tag, BYTES(GET_VERSION)) || tag->reply.size != VERSION_SIZE)
        return false;
    take_version(tag, tag->reply);
    type2_end_session(tag);
    return true;
}

/* The way that carries the version is the one for the password, which must not be sent twice. */
static void ask_in_session(struct tag *tag)
{
    struct type2 *type2 = tag->details;

    type2->may_have_untold_version = false;
    type2->lacks_pass_through = true;
    if (ask_for_version(tag))
        return;
    type2->lacks_pass_through = false;
    type2_revive(tag);
}

void type2_identify(struct tag *tag)
{
    struct type2 *type2 = tag->details;

    if (type2->was_asked_for_version)
        return;
    type2->was_asked_for_version = true;
    tag->takes = TAKES_NO_KEY;
    if (ask_for_version(tag))
        return;

    bool was_silent = tag->status_word == SW_NO_ANSWER;

    type2_revive(tag);
    if (!passes_through(tag))
        return;
    /* The pass-through is in no manual, so a reader may refuse it in any way. */
    if (was_silent)
        type2->may_have_untold_version = true;
    else
        ask_in_session(tag);
}

void type2_insist_on_version(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (type2->may_have_untold_version)
        ask_in_session(tag);
}
