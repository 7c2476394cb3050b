/* NFC Forum type 4: an application with a container, which names the file with the message. */
#include "acsctl/ndef/mapping.h"

#include "acsctl/memory/type4.h"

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
};

static const uint8_t select_version_2[] = {0x00, 0xA4, 0x04, 0x00, 7,    0xD2, 0x76,
                                           0x00, 0x00, 0x85, 0x01, 0x01, 0x00};
static const uint8_t select_version_1[] = {0x00, 0xA4, 0x04, 0x00, 7,    0xD2,
                                           0x76, 0x00, 0x00, 0x85, 0x01, 0x00};
static const struct type4_application version_2 = {{select_version_2, sizeof(select_version_2)},
                                                   0x0C};
static const struct type4_application version_1 = {{select_version_1, sizeof(select_version_1)},
                                                   0x00};

struct container {
    int major_version;
    size_t bytes_per_read;
    size_t bytes_per_write;
    uint8_t control;
    uint16_t file;
    size_t file_size;
    /* The size of the length that the file starts with. */
    size_t length_size;
    uint8_t read_access;
    uint8_t write_access;
};

static struct container parse_container(struct bytes bytes)
{
    struct cursor fields = cursor_over(bytes_after(bytes, 2));
    struct container container;

    container.major_version = take_u8(&fields) >> 4;
    container.bytes_per_read = take_be16(&fields);
    container.bytes_per_write = take_be16(&fields);
    container.control = take_u8(&fields);
    take_u8(&fields);
    container.length_size = container.control == LONG_FILE_CONTROL ? 4 : 2;
    container.file = take_be16(&fields);
    container.file_size = (size_t)bytes_number(take(&fields, container.length_size));
    container.read_access = take_u8(&fields);
    container.write_access = take_u8(&fields);
    return container;
}

static bool makes_sense(const struct container *container)
{
    return container->major_version >= 1 && container->major_version <= 3 &&
           (container->control == FILE_CONTROL || container->control == LONG_FILE_CONTROL) &&
           container->bytes_per_read > 0 && container->bytes_per_write > 0 &&
           container->file_size > container->length_size && container->file != CONTAINER_FILE;
}

static bool read_container(struct tag *tag, struct container *container)
{
    struct buffer bytes = BUFFER_OF(LONG_CONTAINER_SIZE);

    for (size_t size = CONTAINER_SIZE; bytes.size < size;) {
        if (!type4_read_file(tag, bytes.size, size - bytes.size))
            return false;
        put(&bytes, tag->reply);
        if (bytes.data[FILE_CONTROL_AT] == LONG_FILE_CONTROL)
            size = LONG_CONTAINER_SIZE;
    }
    *container = parse_container(buffer_bytes(&bytes));
    if (!makes_sense(container))
        return tag_fail(tag, BAD_TAG,
                        "the tag is damaged: its capability container makes no sense");
    return true;
}

static bool select_container(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;

    if (type4_select_application(tag, &version_2)) {
        ndef->state = NDEF_DAMAGED;
        return type4_select_file(tag, CONTAINER_FILE);
    }
    /* Every DESFire answers to version 1's name itself, so only the container proves that one. */
    if (type4_select_application(tag, &version_1) && type4_select_file(tag, CONTAINER_FILE)) {
        ndef->state = NDEF_DAMAGED;
        return true;
    }
    tag_fail(tag, BAD_TAG, "the card has no NDEF application, and acsctl cannot make one");
    type4_hint_at_classic(tag);
    return false;
}

static bool find(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    struct container container;

    if (!select_container(ndef))
        return false;
    if (!read_container(tag, &container))
        return false;
    if (container.write_access == OPEN_TO_NONE)
        ndef->access = ACCESS_READ_ONLY;
    else if (container.write_access != OPEN_TO_ALL)
        ndef->access = ACCESS_PROTECTED;
    if (!type4_select_file(tag, container.file))
        return false;
    ndef->state = NDEF_UNREADABLE;
    if (container.read_access != OPEN_TO_ALL)
        return tag_fail(tag, REFUSED,
                        "the tag is protected by its maker's own means, which acsctl lacks");
    type4_use_file(tag, container.file_size, container.bytes_per_read, container.bytes_per_write);
    if (!tag_load(tag, 0, container.length_size))
        return false;
    return ndef_place_message(ndef, container.length_size,
                              (size_t)bytes_number(tag_bytes(tag, 0, container.length_size)));
}

static bool lay_out(struct ndef_tag *ndef, struct bytes message, struct plan *plan)
{
    uint8_t length[4];

    put_be32(&BUFFER_OVER(length), (uint32_t)message.size);
    plan->header_size = ndef->message_at;
    plan_put(plan, ndef, 0, bytes_after(BYTES_OF(length), sizeof(length) - plan->header_size));
    plan_put(plan, ndef, ndef->message_at, message);
    plan->remains_end = ndef->message_at + ndef->message_size;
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
    tag_forget(tag, at, size);
    if (!type4_select_again(tag))
        return false;
    return tag_load(tag, at, size) && !tag_holds(tag, at, buffer_bytes(&first));
}

/* An NTAG 424 DNA shows its UID, a counter or a MAC, in capitals and digits, over stored bytes. */
static bool mirrors(struct ndef_tag *ndef, size_t at, struct bytes written)
{
    struct tag *tag = ndef->tag;
    size_t first = SIZE_MAX;
    size_t last = 0;

    for (size_t i = at; i < at + written.size; i++) {
        if (tag->memory[i] == written.data[i - at])
            continue;
        if (i < ndef->message_at || (!isdigit(tag->memory[i]) && !isupper(tag->memory[i])))
            return false;
        first = smaller(first, i);
        last = i;
    }

    bool counts = changes_when_read_again(tag, at, written.size);

    if (tag->lost || (!counts && !shows_its_uid(tag)))
        return false;
    tag_warn(tag,
             "bytes %zu to %zu of the message could not be verified, since the tag shows a counter "
             "or its UID there",
             first - ndef->message_at, last - ndef->message_at);
    return true;
}

const struct ndef_mapping type4_mapping = {
    .kind = &type4_kind, .find = find, .lay_out = lay_out, .mirrors = mirrors};
