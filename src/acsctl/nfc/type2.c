/* NFC Forum type 2: MIFARE Ultralight and NTAG. */
#include "acsctl/nfc/kinds.h"

#include "acsctl/nfc/native.h"
#include "acsctl/nfc/ntag.h"
#include "acsctl/nfc/tag_layout.h"
#include "acsctl/nfc/tlv.h"

#include <string.h>

enum {
    PAGE_BYTES = 4,
    READ_SIZE = 16,
    STATIC_LOCKS_AT = 10,
    CONTAINER_AT = 12,
    DATA_AT = 16,
    /* What the static lock bits cover, and all that a plain Ultralight has. */
    STATIC_SIZE = 64,
    /* Where the user's memory of an Ultralight C or an NTAG203 ends, and all of an Ultralight C. */
    SMALL_USER_END = 160,
    SMALL_SIZE = 192,
    /* Page numbers have one byte. */
    SECTOR_SIZE = 1024,
    MAX_LOCK_AREAS = 8,
};

enum {
    GET_VERSION = 0x60,
    READ_PAGES = 0x30,
    WRITE_PAGE = 0xA2,
    PASSWORD_AUTH = 0x1B,
};

struct lock_area {
    size_t at;
    size_t bits;
    size_t bytes_per_bit;
};

struct type2 {
    struct native_channel native;
    /* NULL if the tag has not told. */
    const struct ntag_product *product;
    /* These hold for pages from there on. 0: there are none. */
    size_t password_from;
    size_t mirror_from;
    bool authenticated;
    struct lock_area locks[MAX_LOCK_AREAS];
    size_t lock_count;
};

static bool end_and_revive(struct tag *tag)
{
    struct type2 *type2 = tag->details;

    native_end(tag, &type2->native);
    return tag_revive(tag);
}

static bool read_four_pages(struct tag *tag, size_t page)
{
    struct type2 *type2 = tag->details;

    if (!type2->native.in_session)
        return tag_read_binary(tag, page, READ_SIZE);
    return (native_exchange(tag, &type2->native, BYTES(READ_PAGES, (uint8_t)page)) &&
            tag->reply.size == READ_SIZE) ||
           end_and_revive(tag);
}

static bool fetch(struct tag *tag, size_t page, size_t count)
{
    size_t size = PAGE_BYTES;

    (void)count;
    if (!read_four_pages(tag, page))
        return tag_fail(tag, REFUSED,
                        "the tag will not give page %zu; if it has a password, give that with "
                        "--key or --key-file",
                        page);
    /* At its end, and at the first protected page, a tag goes on with page 0. */
    while (size < READ_SIZE &&
           (page == 0 || memcmp(tag->reply.data + size, tag->memory, PAGE_BYTES) != 0))
        size += PAGE_BYTES;
    return tag_learn(tag, page, bytes_head(tag->reply, size));
}

static bool store(struct tag *tag, size_t page, struct bytes data)
{
    struct type2 *type2 = tag->details;

    if (!type2->native.in_session)
        return tag_update_binary(tag, page, data);
    /* What a reader makes of the four-bit ACK is unknown, so only reading back decides. */
    native_exchange(
        tag, &type2->native,
        BYTES(WRITE_PAGE, (uint8_t)page, data.data[0], data.data[1], data.data[2], data.data[3]));
    return !tag->lost;
}

static void identify(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    bool answered =
        native_exchange(tag, &type2->native, BYTES(GET_VERSION)) && tag->reply.size == 8;
    const struct ntag_product *product = answered ? ntag_product_of(tag->reply) : NULL;

    native_end(tag, &type2->native);
    if (!answered)
        tag_revive(tag);
    if (product == NULL)
        return;
    type2->product = product;
    text_format(tag->name, sizeof(tag->name), "%s", product->name);
    tag->memory_size = (size_t)product->pages * PAGE_BYTES;
    if (product->pages_per_lock_bit > 0)
        type2->locks[type2->lock_count++] =
            (struct lock_area){(size_t)product->user_end * PAGE_BYTES, 16,
                               (size_t)product->pages_per_lock_bit * PAGE_BYTES};
}

static bool authenticate(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    const uint8_t *password = tag->keys->password;
    uint8_t frame[] = {PASSWORD_AUTH, password[0], password[1], password[2], password[3]};

    type2->authenticated =
        native_exchange(tag, &type2->native, BYTES_OF(frame)) && tag->reply.size == 2;
    explicit_bzero(frame, sizeof(frame));
    if (type2->authenticated)
        return true;
    end_and_revive(tag);
    return tag_fail(tag, REFUSED, "the tag refused the password, which was tried once");
}

/* The password is sent only where it is needed, since a wrong one counts against the tag. */
static bool read_configuration(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    size_t at = tag->memory_size - READ_SIZE;
    const uint8_t *page = tag->memory + at;
    bool readable = tag_load(tag, at, PAGE_BYTES);

    if (!readable || page[3] < type2->product->pages)
        type2->password_from = readable && page[3] > 0 ? page[3] : 1;
    if (tag->keys->has_password &&
        (!readable || (type2->password_from > 0 && tag->purpose == FOR_WRITING))) {
        if (!authenticate(tag))
            return false;
        readable = tag_load(tag, at, PAGE_BYTES);
    }
    /* The larger ones have a switch for the mirror too. */
    if (readable && type2->product->mirrors && page[2] > 3 &&
        (page[0] & 0xC0 || type2->product->pages <= 41))
        type2->mirror_from = page[2];
    return !tag->lost;
}

static void take_control(struct tag *tag, uint8_t type, const uint8_t *value)
{
    struct type2 *type2 = tag->details;
    size_t at = ((size_t)(value[0] >> 4) << (value[2] & 0x0F)) + (value[0] & 0x0FU);
    size_t count = value[1] > 0 ? value[1] : 256;
    size_t end = at + (type == TLV_LOCK_CONTROL ? (count + 7) / 8 : count);

    for (size_t i = at; i < end && i < tag->area_end; i++)
        tag->is_reserved[i] = true;
    if (type != TLV_LOCK_CONTROL || type2->product != NULL || end > SECTOR_SIZE ||
        type2->lock_count == MAX_LOCK_AREAS)
        return;
    type2->locks[type2->lock_count++] = (struct lock_area){at, count, (size_t)1 << (value[2] >> 4)};
    if (end > tag->memory_size)
        tag->memory_size = (end + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
}

static bool has_page_at(struct tag *tag, size_t at)
{
    return read_four_pages(tag, at / PAGE_BYTES);
}

/* A container may claim more than there is, and then lock bits and keys would pass for data. */
static size_t user_end(struct tag *tag, size_t claimed)
{
    const struct type2 *type2 = tag->details;

    if (type2->product != NULL)
        return smaller(claimed, (size_t)type2->product->user_end * PAGE_BYTES);
    if (claimed > SMALL_USER_END && tag->purpose != FOR_READING && !has_page_at(tag, SMALL_SIZE))
        return SMALL_USER_END;
    return smaller(claimed, SECTOR_SIZE);
}

/* The container's bits can be set only once, so the size in it must be certain. */
static bool open_blank(struct tag *tag)
{
    const struct type2 *type2 = tag->details;
    size_t size = type2->product != NULL ? type2->product->data_size : STATIC_SIZE - DATA_AT;

    if (type2->product == NULL && tag->purpose != FOR_READING && has_page_at(tag, STATIC_SIZE))
        return tag_fail(tag, BAD_TAG,
                        "the tag is blank, and does not tell the size to format it with");
    tag->area_end = DATA_AT + size;
    ndef_put_type2_container(&BUFFER_OVER(tag->container), size);
    return tlv_open_blank(tag);
}

static bool open_tag(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    const uint8_t *container = tag->memory + CONTAINER_AT;

    tag->block_size = PAGE_BYTES;
    tag->memory_size = STATIC_SIZE;
    tag->area_start = DATA_AT;
    tag->state = TAG_UNREADABLE;
    if (tag->purpose != FOR_READING || tag->keys->has_password)
        identify(tag);
    /* Page 0 comes first if it can, as it shows where a later read has wrapped round. */
    if (!tag_load(tag, 0, PAGE_BYTES) && type2->product == NULL)
        return false;
    if ((type2->product != NULL && !read_configuration(tag)) || !tag_load(tag, 0, DATA_AT))
        return false;
    tag->state = TAG_UNFORMATTED;
    if (memcmp(container, (uint8_t[PAGE_BYTES]){0}, PAGE_BYTES) == 0)
        return open_blank(tag);
    if (container[0] != CONTAINER_MAGIC || container[1] >> 4 != 1)
        return tag_fail(tag, BAD_TAG,
                        "the tag is formatted for something other than NDEF version 1");
    if ((container[3] & 0x0F) != 0)
        tag->access = ACCESS_READ_ONLY;
    tag->area_end = user_end(tag, DATA_AT + 8 * (size_t)container[2]);
    if (tag->area_end > tag->memory_size)
        tag->memory_size = tag->area_end;
    return tlv_open(tag, take_control);
}

static bool bit_is_set(struct tag *tag, size_t at, size_t bit)
{
    return tag_load(tag, at + bit / 8, 1) && (tag->memory[at + bit / 8] >> bit % 8 & 1) != 0;
}

static bool is_locked(struct tag *tag, size_t page)
{
    const struct type2 *type2 = tag->details;

    if (page * PAGE_BYTES < STATIC_SIZE)
        return bit_is_set(tag, STATIC_LOCKS_AT, page);

    size_t offset = page * PAGE_BYTES - STATIC_SIZE;

    for (const struct lock_area *area = type2->locks; area < type2->locks + type2->lock_count;
         area++) {
        if (offset / area->bytes_per_bit < area->bits)
            return bit_is_set(tag, area->at, offset / area->bytes_per_bit);
        offset -= area->bits * area->bytes_per_bit;
    }
    return false;
}

static enum tag_access block_access(struct tag *tag, size_t page)
{
    const struct type2 *type2 = tag->details;

    if (type2->password_from > 0 && page >= type2->password_from &&
        !(type2->authenticated && tag->purpose == FOR_WRITING)) {
        tag_fail(tag, REFUSED, "the tag is protected; give its password with --key or --key-file");
        return ACCESS_PROTECTED;
    }
    if (is_locked(tag, page))
        tag_fail(tag, REFUSED, "page %zu of the tag is locked for good", page);
    else if (type2->mirror_from > 0 && page >= type2->mirror_from)
        tag_fail(tag, REFUSED,
                 "from page %zu on, the tag shows its UID or counter in place of what is written",
                 type2->mirror_from);
    else
        return ACCESS_WRITABLE;
    return ACCESS_READ_ONLY;
}

static void close_tag(struct tag *tag)
{
    struct type2 *type2 = tag->details;

    /* The next program must not find the tag unlocked. */
    if (type2->authenticated)
        end_and_revive(tag);
}

const struct tag_kind type2_kind = {.type = "2",
                                    .details_size = sizeof(struct type2),
                                    .halts = true,
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = store,
                                    .block_access = block_access,
                                    .lay_out = tlv_lay_out,
                                    .close = close_tag};
