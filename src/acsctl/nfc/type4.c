/* NFC Forum type 4: DESFire, phones and other ISO 14443-4 cards. Its memory is the NDEF file. */
#include "acsctl/nfc/tag.h"

#include <ctype.h>
#include <string.h>

enum {
    CONTAINER_FILE = 0xE103,
    CONTAINER_SIZE = 15,
    /* From version 3 a file's size, and the message's, may have four bytes. */
    LONG_CONTAINER_SIZE = 17,
    FILE_CONTROL = 0x04,
    LONG_FILE_CONTROL = 0x06,
    FILE_CONTROL_AT = 7,
    OPEN_TO_ALL = 0x00,
    OPEN_TO_NONE = 0xFF,
    /* Le 00 and extended APDUs are avoided, which not all tags take. */
    MAX_CHUNK = 255,
    SW_CONDITIONS_NOT_MET = 0x6985,
    MAX_READ_ATTEMPTS = 3,
};

struct type4 {
    /* P2 of SELECT for a file, which version 1 has otherwise. */
    uint8_t select_option;
    size_t read_size;
    size_t length_size;
    uint16_t file;
    uint16_t selected_file;
    uint8_t read_access;
};

static bool select_application(struct tag *tag)
{
    struct type4 *type4 = tag->details;

    type4->select_option = 0x0C;
    if (tag_command(
            tag, BYTES(0x00, 0xA4, 0x04, 0x00, 7, 0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x01, 0x00)))
        return true;
    type4->select_option = 0x00;
    return tag_command(tag,
                       BYTES(0x00, 0xA4, 0x04, 0x00, 7, 0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x00));
}

static bool select_file(struct tag *tag, uint16_t file)
{
    struct type4 *type4 = tag->details;

    type4->selected_file = file;
    return tag_command(tag, BYTES(0x00, 0xA4, 0x00, type4->select_option, 2, (uint8_t)(file >> 8),
                                  (uint8_t)file)) ||
           tag_fail(tag, BAD_TAG, "the tag is damaged: it lacks its file %04X", file);
}

static bool select_again(struct tag *tag)
{
    const struct type4 *type4 = tag->details;

    return select_application(tag) && select_file(tag, type4->selected_file);
}

/* The tag may give fewer bytes. An ACR1252U can lose the selection, and then answers 69 85. */
static bool read_file(struct tag *tag, size_t at, size_t size)
{
    struct bytes command = BYTES(0x00, 0xB0, (uint8_t)(at >> 8), (uint8_t)at, (uint8_t)size);

    for (int attempt = 1; !tag_command(tag, command); attempt++) {
        if (tag->status_word != SW_CONDITIONS_NOT_MET || attempt == MAX_READ_ATTEMPTS ||
            !select_again(tag))
            return false;
    }
    return (tag->reply.size > 0 && tag->reply.size <= size) ||
           tag_fail(tag, BAD_TAG, "the tag gave %zu bytes for %zu", tag->reply.size, size);
}

static bool fetch(struct tag *tag, size_t at, size_t count)
{
    const struct type4 *type4 = tag->details;

    return read_file(tag, at, smaller(count, type4->read_size)) && tag_learn(tag, at, tag->reply);
}

static bool store(struct tag *tag, size_t at, struct bytes data)
{
    return tag_command_with(tag, BYTES(0x00, 0xD6, (uint8_t)(at >> 8), (uint8_t)at), data);
}

static bool take_container(struct tag *tag, struct bytes container)
{
    struct type4 *type4 = tag->details;
    struct cursor fields = cursor_over(bytes_after(container, 2));
    int major = take_u8(&fields) >> 4;

    type4->read_size = smaller(take_be16(&fields), MAX_CHUNK);
    tag->blocks_per_write = smaller(take_be16(&fields), MAX_CHUNK);

    uint8_t control = take_u8(&fields);

    take_u8(&fields);
    type4->length_size = control == LONG_FILE_CONTROL ? 4 : 2;
    type4->file = take_be16(&fields);

    size_t size = (size_t)bytes_number(take(&fields, type4->length_size));

    type4->read_access = take_u8(&fields);

    uint8_t write_access = take_u8(&fields);

    if (major < 1 || major > 3 || (control != FILE_CONTROL && control != LONG_FILE_CONTROL) ||
        type4->read_size == 0 || tag->blocks_per_write == 0 || size <= type4->length_size ||
        type4->file == CONTAINER_FILE)
        return tag_fail(tag, BAD_TAG,
                        "the tag is damaged: its capability container makes no sense");
    if (write_access != OPEN_TO_ALL)
        tag->access = write_access == OPEN_TO_NONE ? ACCESS_READ_ONLY : ACCESS_PROTECTED;
    tag->has_memory_out_of_reach = size > MAX_TAG_SIZE;
    tag->area_end = smaller(size, MAX_TAG_SIZE);
    return true;
}

static bool read_container(struct tag *tag)
{
    uint8_t storage[LONG_CONTAINER_SIZE] = {0};
    struct buffer container = BUFFER_OVER(storage);

    for (size_t size = CONTAINER_SIZE; container.size < size;) {
        if (!read_file(tag, container.size, size - container.size))
            return false;
        put(&container, tag->reply);
        if (storage[FILE_CONTROL_AT] == LONG_FILE_CONTROL)
            size = LONG_CONTAINER_SIZE;
    }
    return take_container(tag, buffer_bytes(&container));
}

static bool open_tag(struct tag *tag)
{
    const struct type4 *type4 = tag->details;

    tag->block_size = 1;
    if (!select_application(tag))
        return tag_fail(tag, BAD_TAG,
                        "the card has no NDEF application, and acsctl cannot make one");
    tag->state = TAG_DAMAGED;
    if (!select_file(tag, CONTAINER_FILE) || !read_container(tag) || !select_file(tag, type4->file))
        return false;
    tag->state = TAG_UNREADABLE;
    if (type4->read_access != OPEN_TO_ALL)
        return tag_fail(tag, REFUSED,
                        "the tag is protected by its maker's own means, which acsctl lacks");
    tag->memory_size = tag->area_end;
    if (!tag_load(tag, 0, type4->length_size))
        return false;
    tag->message_at = type4->length_size;
    tag->message_size = (size_t)bytes_number(tag_bytes(tag, 0, type4->length_size));
    tag->capacity = tag->memory_size - type4->length_size;
    tag->state = TAG_FORMATTED;
    return true;
}

static bool lay_out(struct tag *tag, struct bytes message, struct tag_plan *plan)
{
    const struct type4 *type4 = tag->details;
    uint8_t length[4];

    put_be32(&BUFFER_OVER(length), (uint32_t)message.size);
    plan->header_size = type4->length_size;
    plan_put(plan, tag, 0, bytes_after(BYTES_OF(length), sizeof(length) - type4->length_size));
    plan_put(plan, tag, type4->length_size, message);
    return true;
}

static bool shows_its_uid(const struct tag *tag)
{
    char digits[UID_DIGITS_SIZE];

    uid_to_digits(tag_uid(tag), digits);
    return tag->uid_size > 0 &&
           memmem(tag->memory, tag->memory_size, digits, strlen(digits)) != NULL;
}

static bool changes_when_read_again(struct tag *tag, size_t at, size_t size)
{
    struct buffer first = BUFFER_OF(VERIFIED_AT_ONCE);

    put(&first, tag_bytes(tag, at, size));
    memset(tag->is_known + at, false, size);
    return select_again(tag) && tag_load(tag, at, size) &&
           !bytes_equal(buffer_bytes(&first), tag_bytes(tag, at, size));
}

/* An NTAG 424 DNA shows its UID, a counter or a MAC, in capitals and digits, over stored bytes. */
static bool mirrors(struct tag *tag, size_t at, struct bytes written)
{
    size_t first = SIZE_MAX;
    size_t last = 0;

    for (size_t i = at; i < at + written.size; i++) {
        if (tag->memory[i] == written.data[i - at])
            continue;
        if (i < tag->message_at || (!isdigit(tag->memory[i]) && !isupper(tag->memory[i])))
            return false;
        first = smaller(first, i);
        last = i;
    }
    if (!changes_when_read_again(tag, at, written.size) && (tag->lost || !shows_its_uid(tag)))
        return false;
    tag_warn(tag,
             "bytes %zu to %zu of the message could not be verified, since the tag shows a counter "
             "or its UID there",
             first - tag->message_at, last - tag->message_at);
    return true;
}

const struct tag_kind type4_kind = {.type = "4",
                                    .details_size = sizeof(struct type4),
                                    .hides_unused_memory = true,
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = store,
                                    .lay_out = lay_out,
                                    .mirrors = mirrors};
