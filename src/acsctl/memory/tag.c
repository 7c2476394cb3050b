/* Commands to a tag, and what is said about their outcome. */
#include "acsctl/memory/tag.h"

#include <string.h>

bool tag_fail(struct tag *tag, enum exit_code exit_code, const char *format, ...)
{
    char text[sizeof(tag->error.text)];

    FORMAT_ARGUMENTS(text, sizeof(text), format);
    if (!tag->lost && !tag->change_was_forbidden)
        error_set(&tag->error, exit_code, "%s", text);
    return false;
}

void tag_warn(struct tag *tag, const char *format, ...)
{
    char text[sizeof(tag->warning)];

    FORMAT_ARGUMENTS(text, sizeof(text), format);
    if (strstr(tag->warning, text) == NULL)
        text_append(tag->warning, sizeof(tag->warning), "%s%s", tag->warning[0] != '\0' ? "; " : "",
                    text);
}

void tag_progress(const struct tag *tag, const char *doing, size_t done, size_t total)
{
    if (tag->port != NULL)
        tag->port->progress(tag->port->context, doing, done, total);
}

bool tag_command(struct tag *tag, struct bytes command)
{
    struct buffer reply = BUFFER_OVER(tag->frame);

    tag->reply = NO_BYTES;
    tag->status_word = 0;
    if (tag->lost)
        return false;
    if (!tag->port->transmit(tag->port->context, command, &reply, &tag->error)) {
        tag->lost = true;
        return false;
    }
    tag->reply = apdu_reply_data(buffer_bytes(&reply));
    tag->status_word = apdu_status_word(buffer_bytes(&reply));
    if (tag->status_word != SW_OK)
        return tag_fail(tag, READER_FAILED,
                        "the tag or the reader refused a command with %02X %02X",
                        tag->status_word >> 8, tag->status_word & 0xFF);
    return true;
}

bool tag_command_with(struct tag *tag, struct bytes head, struct bytes data)
{
    struct buffer command = BUFFER_OF(TAG_FRAME_SIZE);

    put(&command, head);
    put_u8(&command, (uint8_t)data.size);
    put(&command, data);

    bool done = tag_command(tag, buffer_bytes(&command));

    buffer_wipe(&command);
    return done;
}

void tag_revive(struct tag *tag)
{
    struct error refusal = tag->error;

    if (tag->lost || !tag->kind->halts)
        return;
    tag->resets++;
    if (!tag->port->reset(tag->port->context, &tag->error)) {
        tag->lost = true;
        return;
    }
    /* A reset takes up whichever tag is there by now. */
    if (!tag_command(tag, APDU_GET_UID) || !bytes_equal(tag->reply, tag_uid(tag))) {
        tag_fail(tag, NO_CARD, "the tag has left");
        tag->lost = true;
        return;
    }
    tag->error = refusal;
}

bool tag_read_binary(struct tag *tag, size_t address, size_t size)
{
    if (!tag_command(tag,
                     BYTES(0xFF, 0xB0, (uint8_t)(address >> 8), (uint8_t)address, (uint8_t)size))) {
        tag_revive(tag);
        return false;
    }
    if (tag->reply.size != size)
        return tag_fail(tag, READER_FAILED, "the reader gave %zu bytes of the tag for %zu",
                        tag->reply.size, size);
    return true;
}

bool tag_update_binary(struct tag *tag, size_t address, struct bytes data)
{
    if (tag_command_with(tag, BYTES(0xFF, 0xD6, (uint8_t)(address >> 8), (uint8_t)address), data))
        return true;
    tag_revive(tag);
    return false;
}

void uid_to_digits(struct bytes uid, char digits[UID_DIGITS_SIZE])
{
    digits[0] = '\0';
    for (size_t i = 0; i < uid.size; i++)
        text_append(digits, UID_DIGITS_SIZE, "%02X", uid.data[i]);
}
