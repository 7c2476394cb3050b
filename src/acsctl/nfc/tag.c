#include "acsctl/nfc/tag.h"

#include <string.h>

bool tag_fail(struct tag *tag, enum exit_code exit_code, const char *format, ...)
{
    char text[sizeof(tag->error.text)];

    FORMAT_ARGUMENTS(text, sizeof(text), format);
    return !tag->lost && error_set(&tag->error, exit_code, "%s", text);
}

void tag_warn(struct tag *tag, const char *format, ...)
{
    char text[sizeof(tag->warning)];

    FORMAT_ARGUMENTS(text, sizeof(text), format);
    if (strstr(tag->warning, text) == NULL)
        text_append(tag->warning, sizeof(tag->warning), "%s%s", tag->warning[0] != '\0' ? "; " : "",
                    text);
}

bool tag_command(struct tag *tag, struct bytes command)
{
    struct buffer reply = BUFFER_OVER(tag->frame);

    tag->lost = tag->lost || !tag->port->transmit(tag->port->context, command, &reply, &tag->error);
    reply.size = tag->lost ? 0 : reply.size;
    tag->reply = apdu_reply_data(buffer_bytes(&reply));
    tag->status_word = apdu_status_word(buffer_bytes(&reply));
    return tag->status_word == SW_OK ||
           tag_fail(tag, READER_FAILED, "the tag or the reader refused a command with %02X %02X",
                    tag->status_word >> 8, tag->status_word & 0xFF);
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

bool tag_read_uid(struct tag *tag)
{
    bool known = tag_command(tag, APDU_GET_UID);
    struct buffer uid = BUFFER_OVER(tag->uid);

    put(&uid, bytes_head(tag->reply, known ? MAX_UID_SIZE : 0));
    tag->uid_size = uid.size;
    return known;
}

void uid_to_digits(struct bytes uid, char digits[UID_DIGITS_SIZE])
{
    digits[0] = '\0';
    for (size_t i = 0; i < uid.size; i++)
        text_append(digits, UID_DIGITS_SIZE, "%02X", uid.data[i]);
}

void tag_progress(const struct tag *tag, const char *doing, size_t done, size_t total)
{
    if (tag->port != NULL)
        tag->port->progress(tag->port->context, doing, done, total);
}

bool tag_revive(struct tag *tag)
{
    struct error refusal = tag->error;

    if (tag->lost || !tag->kind->halts)
        return false;
    tag->resets++;
    tag->lost = !tag->port->reset(tag->port->context, &tag->error);
    /* A reset takes up whichever tag is there by now. */
    if (!tag_command(tag, APDU_GET_UID) || !bytes_equal(tag->reply, tag_uid(tag))) {
        tag_fail(tag, NO_CARD, "the tag has left");
        tag->lost = true;
        return false;
    }
    tag->error = refusal;
    return false;
}

bool tag_read_binary(struct tag *tag, size_t address, size_t size)
{
    if (!tag_command(tag,
                     BYTES(0xFF, 0xB0, (uint8_t)(address >> 8), (uint8_t)address, (uint8_t)size)))
        return tag_revive(tag);
    return tag->reply.size == size ||
           tag_fail(tag, READER_FAILED, "the reader gave %zu bytes of the tag for %zu",
                    tag->reply.size, size);
}

bool tag_update_binary(struct tag *tag, size_t address, struct bytes data)
{
    return tag_command_with(tag, BYTES(0xFF, 0xD6, (uint8_t)(address >> 8), (uint8_t)address),
                            data) ||
           tag_revive(tag);
}

bool tag_learn(struct tag *tag, size_t block, struct bytes data)
{
    size_t at = block * tag->block_size;

    for (size_t i = 0; i < data.size && at + i < MAX_TAG_SIZE; i++) {
        tag->memory[at + i] = data.data[i];
        tag->is_known[at + i] = true;
    }
    return true;
}

bool tag_fetch(struct tag *tag, size_t at, size_t wanted)
{
    if (at >= tag->memory_size)
        return tag_fail(tag, BAD_TAG, "the tag points past the end of its memory");
    if (tag->is_known[at])
        return true;

    size_t block = at / tag->block_size;
    size_t last = (smaller(at + wanted, tag->memory_size) - 1) / tag->block_size;

    return tag->kind->fetch(tag, block, last - block + 1);
}

bool tag_load(struct tag *tag, size_t at, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (!tag_fetch(tag, at + i, size - i))
            return false;
    }
    return true;
}

bool tag_peek(struct tag *tag, size_t at, size_t size)
{
    tag->is_peeking = true;

    bool known = tag_load(tag, at, size);

    tag->is_peeking = false;
    return known;
}

size_t tag_count_blocks(struct tag *tag, size_t least, size_t guess, size_t most,
                        bool (*has_block)(struct tag *tag, size_t block))
{
    for (size_t probe = 0; least < most && !tag->lost; probe++) {
        size_t block = probe < 2 && guess > 0 ? guess - 1 + probe : (least + most) / 2;

        if (block < least || block >= most)
            continue;
        if (has_block(tag, block))
            least = block + 1;
        else
            most = block;
    }
    return least;
}

bool tag_change(struct tag *tag, size_t block, const char *from, const char *to)
{
    if (tag->changes != NULL)
        json_array_append_new(tag->changes, json_pack("{s:I, s:s, s:s}", "block", (json_int_t)block,
                                                      "from", from, "to", to));
    tag->was_changed |= !tag->dry_run;
    return !tag->dry_run;
}

bool tag_change_block(struct tag *tag, size_t block, struct bytes content)
{
    size_t at = block * tag->block_size;
    struct text from = hex_of(tag_bytes(tag, at, content.size));

    if (tag->dry_run)
        tag_learn(tag, block, content);
    else
        memset(tag->is_known + at, false, content.size);
    return tag_change(tag, block, from.text, HEX(content));
}

size_t tag_usable_from(const struct tag *tag, size_t at)
{
    while (at < tag->area_end && tag->is_reserved[at])
        at++;
    return smaller(at, tag->area_end);
}

size_t plan_put(struct tag_plan *plan, const struct tag *tag, size_t at, struct bytes bytes)
{
    at = tag_usable_from(tag, at);
    for (size_t i = 0; i < bytes.size && at < tag->area_end; i++) {
        plan->bytes[at] = bytes.data[i];
        plan->is_set[at] = true;
        at = tag_usable_from(tag, at + 1);
    }
    return at;
}
