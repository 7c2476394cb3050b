/* NFC Forum type 2: MIFARE Ultralight and NTAG. This file finds the user's memory. */
#include "acsctl/nfc/type2.h"

#include "acsctl/nfc/tlv.h"

#include <string.h>

enum {
    CONTAINER_AT = CONTAINER_PAGE * PAGE_BYTES,
    DATA_AT = FIRST_USER_PAGE * PAGE_BYTES,
    STATIC_SIZE = STATIC_PAGES * PAGE_BYTES,
    SECTOR_SIZE = MAX_PAGES * PAGE_BYTES,
    ULTRALIGHT_C_READABLE_SIZE = 44 * PAGE_BYTES,
    /* The container's last half byte. Any other value means the maker's own protection. */
    WRITTEN_BY_ALL = 0x00,
    WRITTEN_BY_NONE = 0x0F,
    /* Size codes from this on mean 1 KiB or more. */
    LEAST_CODE_OF_TWO_SECTORS = 0x14,
};

/* For a chip that is not listed. A chip with a listed one's size code and pages is its clone. */
static void count_pages(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    const struct type2_chip *usual = type2_chip_of_size(type2->size_code);
    bool is_small = !type2_has_page(tag, STATIC_PAGES);
    size_t pages =
        is_small
            ? tag_count_blocks(tag, FIRST_USER_PAGE, STATIC_PAGES, STATIC_PAGES, type2_has_page)
            : tag_count_blocks(tag, STATIC_PAGES + 1, usual != NULL ? usual->pages : 0, MAX_PAGES,
                               type2_has_page);

    type2->counted_pages = pages;
    if (usual != NULL && usual->pages == pages) {
        type2->chip = usual;
        type2->is_clone = true;
    }
    if (type2_hides_pages(type2))
        pages = type2_least_pages(type2->size_code);
    tag->memory_size = larger(type2->is_clone ? 0 : tag->memory_size, pages * PAGE_BYTES);
}

static void take_control(struct tag *tag, uint8_t type, const uint8_t *value)
{
    struct type2 *type2 = tag->details;
    size_t at = ((size_t)(value[0] >> 4) << (value[2] & 0x0F)) + (value[0] & 0x0FU);
    size_t count = value[1] > 0 ? value[1] : 256;
    size_t end = at + (type == TLV_LOCK_CONTROL ? (count + 7) / 8 : count);

    for (size_t i = at; i < end && i < tag->area_end; i++)
        tag->is_reserved[i] = true;
    if (type == TLV_LOCK_CONTROL && end <= SECTOR_SIZE && type2->lock_count < MAX_LOCK_AREAS)
        type2->locks[type2->lock_count++] =
            (struct lock_area){at, count, (size_t)1 << (value[2] >> 4)};
}

static size_t claimed_end(const struct tag *tag)
{
    return smaller(DATA_AT + 8 * (size_t)tag->memory[CONTAINER_AT + 2], SECTOR_SIZE);
}

/* A container may claim more than there is, and lock bits and keys would then pass for data. */
static size_t area_end(const struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (type2->chip != NULL)
        return smaller(claimed_end(tag), (size_t)type2->chip->user_end * PAGE_BYTES);
    if (type2->counted_pages == 0)
        return claimed_end(tag);
    return smaller(claimed_end(tag), type2_proven_user_end(type2) * PAGE_BYTES);
}

static bool walk_area(struct tag *tag)
{
    struct type2 *type2 = tag->details;

    tag->area_end = area_end(tag);
    tag->unproven_size = type2->chip == NULL ? claimed_end(tag) - tag->area_end : 0;
    if (type2->chip == NULL)
        tag->memory_size = larger(tag->memory_size, claimed_end(tag));
    type2->lock_count = 0;
    memset(tag->is_reserved, false, SECTOR_SIZE);
    return tlv_open(tag, take_control);
}

/* The first walk may show where the lock bytes are, and so move the end of the area. */
static bool find_message(struct tag *tag)
{
    bool found = walk_area(tag);

    return tag->purpose == FOR_READING || area_end(tag) == tag->area_end ? found : walk_area(tag);
}

/* The container's bits can be set only once, so the size in it must be certain. */
static bool open_blank(struct tag *tag)
{
    const struct type2 *type2 = tag->details;
    bool is_listed = type2->chip != NULL && !type2->is_clone;
    bool is_plain = type2->size_code == 0 && type2->counted_pages == STATIC_PAGES;
    size_t size = is_listed ? type2->chip->data_size : STATIC_SIZE - DATA_AT;

    tag->area_end = DATA_AT + size;
    if (is_listed || is_plain || tag->purpose == FOR_READING)
        ndef_put_type2_container(&BUFFER_OVER(tag->container), size);
    return tlv_open_blank(tag);
}

static void take_write_access(struct tag *tag, uint8_t access)
{
    if (access == WRITTEN_BY_NONE) {
        tag->access = ACCESS_READ_ONLY;
    } else if (access != WRITTEN_BY_ALL) {
        const struct type2 *type2 = tag->details;

        /* With a password, or a configuration to look at, each page decides for itself. */
        if (type2->size_code == 0 ||
            (type2->chip == NULL && !(tag->keys->has_password && tag->purpose == FOR_WRITING)))
            tag->access = ACCESS_PROTECTED;
        if (tag->purpose != FOR_READING)
            tag_warn(tag,
                     "the container's write access is %X for good, and some Android phones "
                     "read only tags with 0 or F",
                     access);
    }
}

static bool open_tag(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    const uint8_t *container = tag->memory + CONTAINER_AT;

    tag->block_size = PAGE_BYTES;
    tag->memory_size =
        tag->card_name == NAME_ULTRALIGHT_C ? ULTRALIGHT_C_READABLE_SIZE : STATIC_SIZE;
    tag->area_start = DATA_AT;
    tag->takes = TAKES_PASSWORD;
    tag->state = TAG_UNREADABLE;
    if (tag->purpose != FOR_READING)
        type2_identify(tag);
    if (!tag_load(tag, 0, DATA_AT))
        return false;

    bool is_blank = memcmp(container, (uint8_t[PAGE_BYTES]){0}, PAGE_BYTES) == 0;
    bool is_ndef = container[0] == CONTAINER_MAGIC && container[1] >> 4 == 1;

    /* Counting costs resets, and the static pages are the user's on every chip. */
    if (type2->chip == NULL && tag->purpose != FOR_READING &&
        (is_blank || (is_ndef && (type2->size_code != 0 || claimed_end(tag) > STATIC_SIZE))))
        count_pages(tag);
    tag->state = TAG_UNFORMATTED;
    if (is_blank)
        return open_blank(tag);
    if (!is_ndef)
        return tag_fail(tag, BAD_TAG, NOT_NDEF_VERSION_1);
    take_write_access(tag, container[3] & 0x0F);
    return find_message(tag);
}

static void find_all_memory(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (type2->chip == NULL && type2->counted_pages == 0 && tag->purpose == FOR_INSPECTING &&
        tag->is_known[CONTAINER_AT])
        count_pages(tag);
    if (type2->chip == NULL && type2_hides_pages(type2) && tag->keys->has_password &&
        type2_unlock(tag)) {
        count_pages(tag);
        if (tag->state == TAG_FORMATTED || tag->state == TAG_DAMAGED)
            find_message(tag);
    }
    tag->has_memory_out_of_reach = type2->size_code >= LEAST_CODE_OF_TWO_SECTORS;
}

static bool before_writing(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    return !type2->write_needs_password || type2_unlock(tag);
}

static void close_tag(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    type2_end_session(tag);
    /* The next program must not find the tag unlocked. */
    if (type2->password_fits && type2->unlocked_since == tag->resets)
        tag_revive(tag);
}

const struct tag_kind type2_kind = {.type = "2",
                                    .details_size = sizeof(struct type2),
                                    .halts = true,
                                    .open = open_tag,
                                    .fetch = type2_fetch,
                                    .store = type2_store,
                                    .block_access = type2_page_access,
                                    .lay_out = tlv_lay_out,
                                    .find_all_memory = find_all_memory,
                                    .before_writing = before_writing,
                                    .add_keys = type2_add_keys,
                                    .secure = type2_secure,
                                    .close = close_tag};
