/* NFC Forum type 2: a container in the one-time page of an Ultralight or NTAG, and then TLVs. */
#include "acsctl/ndef/tlv.h"

#include "acsctl/memory/type2.h"

#include <string.h>

enum {
    CONTAINER_PAGE = ONE_TIME_PAGE,
    CONTAINER_AT = CONTAINER_PAGE * PAGE_BYTES,
    DATA_AT = FIRST_USER_PAGE * PAGE_BYTES,
    STATIC_SIZE = STATIC_PAGES * PAGE_BYTES,
    SECTOR_SIZE = MAX_PAGES * PAGE_BYTES,
    /* The halves of the container's last byte. Other values mean the maker's own protection. */
    READ_BY_ALL = 0x00,
    WRITTEN_BY_ALL = 0x00,
    WRITTEN_BY_NONE = 0x0F,
};

static void take_control(struct ndef_tag *ndef, uint8_t type, const uint8_t *value)
{
    struct type2 *type2 = ndef->tag->details;
    size_t at = ((size_t)(value[0] >> 4) << (value[2] & 0x0F)) + (value[0] & 0x0FU);
    size_t count = value[1] > 0 ? value[1] : 256;
    size_t end = at + (type == TLV_LOCK_CONTROL ? (count + 7) / 8 : count);

    for (size_t i = at; i < end && i < ndef->area_end; i++)
        ndef->is_reserved[i] = true;
    if (type == TLV_LOCK_CONTROL && end <= SECTOR_SIZE && type2->lock_count < MAX_LOCK_AREAS)
        type2->locks[type2->lock_count++] =
            (struct lock_area){at, count, (size_t)1 << (value[2] >> 4)};
}

static size_t claimed_end(const struct tag *tag)
{
    const struct type2 *type2 = tag->details;
    size_t most = type2->wraps_around ? type2->counted_pages * PAGE_BYTES : SECTOR_SIZE;

    return smaller(DATA_AT + 8 * (size_t)tag->memory[CONTAINER_AT + 2], most);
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

static bool walk_area(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    struct type2 *type2 = tag->details;

    ndef->area_end = area_end(tag);
    ndef->unproven_size = 0;
    if (type2->chip == NULL) {
        ndef->unproven_size = claimed_end(tag) - ndef->area_end;
        tag->memory_size = larger(tag->memory_size, claimed_end(tag));
    }
    type2->lock_count = 0;
    memset(ndef->is_reserved, false, SECTOR_SIZE);
    return tlv_find(ndef, take_control);
}

/* The first walk may show where the lock bytes are, and so move the end of the area. */
static bool find_message(struct ndef_tag *ndef)
{
    bool found = walk_area(ndef);

    if (ndef->tag->purpose != FOR_READING && area_end(ndef->tag) != ndef->area_end)
        found = walk_area(ndef);
    return found;
}

/* The container's bits can be set only once, so the size in it must be certain. */
static bool find_blank(struct ndef_tag *ndef)
{
    const struct type2 *type2 = ndef->tag->details;
    bool is_listed = type2->chip != NULL && !type2->is_clone;
    bool is_plain = type2->size_code == 0 && type2->counted_pages == STATIC_PAGES;
    size_t size = is_listed ? type2->chip->data_size : STATIC_SIZE - DATA_AT;

    ndef->area_end = DATA_AT + size;
    ndef->needs_container = is_listed || is_plain || ndef->tag->purpose == FOR_READING;
    ndef_put_type2_container(&BUFFER_OVER(ndef->container), size);
    return tlv_fail_as_blank(ndef);
}

static void take_write_access(struct ndef_tag *ndef, uint8_t access)
{
    struct tag *tag = ndef->tag;
    const struct type2 *type2 = tag->details;
    bool can_try_password = tag->keys->has_password && tag->purpose == FOR_WRITING;

    if (access == WRITTEN_BY_ALL)
        return;
    if (access == WRITTEN_BY_NONE) {
        ndef->access = ACCESS_READ_ONLY;
        return;
    }
    if (can_try_password)
        type2_insist_on_version(tag);
    /* With a password, or a configuration to look at, each page decides for itself. */
    if (type2->size_code == 0 || (type2->chip == NULL && !can_try_password))
        ndef->access = ACCESS_PROTECTED;
    if (tag->purpose != FOR_READING)
        tag_warn(tag,
                 "the container's write access is %X for good, and some Android phones read only "
                 "tags with 0 or F",
                 access);
}

static bool find(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    const struct type2 *type2 = tag->details;
    struct bytes container = tag_block(tag, CONTAINER_PAGE);
    bool may_count = type2->chip == NULL && tag->purpose != FOR_READING;

    ndef->area_start = DATA_AT;
    if (bytes_equal(container, BYTES(0, 0, 0, 0))) {
        if (may_count)
            type2_count_pages(tag);
        return find_blank(ndef);
    }
    if (container.data[0] != CONTAINER_MAGIC || container.data[1] >> 4 != 1)
        return tag_fail(tag, BAD_TAG, NOT_NDEF_VERSION_1);
    /* Counting costs resets, and the static pages are the user's on every chip. */
    if (may_count && (type2->size_code != 0 || claimed_end(tag) > STATIC_SIZE))
        type2_count_pages(tag);
    ndef->forbids_reading = container.data[3] >> 4 != READ_BY_ALL;
    take_write_access(ndef, container.data[3] & 0x0F);
    return find_message(ndef);
}

/* The password may uncover pages, and with them the proof that more of the area is the user's. */
static void find_all_memory(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    bool has_tlvs = ndef->head_at > 0 && ndef->state != NDEF_BLANK;

    if (ndef->unproven_size > 0 && tag->keys->has_password)
        type2_insist_on_version(tag);
    tag_find_all_memory(tag);
    if (has_tlvs && area_end(tag) != ndef->area_end)
        find_message(ndef);
}

static bool can_lock(struct ndef_tag *ndef)
{
    if (!type2_can_lock(ndef->tag))
        return false;
    if (ndef->access != ACCESS_READ_ONLY && type2_is_locked(ndef->tag, CONTAINER_PAGE))
        return tag_fail(ndef->tag, REFUSED, LOCK_BITS_ARE_FROZEN);
    return true;
}

/* The container comes first, since one of the lock bits locks it. */
static bool lock(struct ndef_tag *ndef)
{
    uint32_t read_only = (uint32_t)WRITTEN_BY_NONE << 24;

    if (!type2_begin_locking(ndef->tag))
        return false;
    if (!type2_change_bits(ndef->tag, CONTAINER_PAGE, read_only, read_only))
        return false;
    return type2_lock(ndef->tag);
}

const struct ndef_mapping type2_mapping = {.kind = &type2_kind,
                                           .find = find,
                                           .lay_out = tlv_lay_out,
                                           .find_all_memory = find_all_memory,
                                           .can_lock = can_lock,
                                           .lock = lock};
