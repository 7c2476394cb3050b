/* MIFARE Classic: TLVs in the sectors that its application directory (MAD) gives to NDEF. */
#include "acsctl/ndef/classic_format.h"

#include "acsctl/ndef/tlv.h"

#include <string.h>

/* Bits of a trailer's general-purpose byte. */
enum {
    HAS_DIRECTORY = 0x80,
    DIRECTORY_VERSION = 0x03,
    NDEF_WRITE_ACCESS = 0x03,
};

static void give_to_ndef(struct ndef_tag *ndef, size_t sector)
{
    size_t start = sector_start(sector) * CLASSIC_BLOCK_SIZE;
    size_t end = sector_trailer(sector) * CLASSIC_BLOCK_SIZE;

    if (end <= ndef->tag->memory_size) {
        memset(ndef->is_reserved + start, false, end - start);
        ndef->area_end = end;
    }
}

/*
 * A CRC, a byte for the publisher, and then two bytes for each sector after the directory's. Phones
 * write wrong CRCs and check none.
 */
static bool take_directory(struct ndef_tag *ndef, size_t own_sector)
{
    size_t at = (own_sector == 0 ? 1 : sector_start(own_sector)) * CLASSIC_BLOCK_SIZE;
    size_t size = sector_trailer(own_sector) * CLASSIC_BLOCK_SIZE - at;

    if (!tag_load(ndef->tag, at, size))
        return false;
    for (size_t entry = 1; entry < size / 2; entry++) {
        if (bytes_equal(tag_bytes(ndef->tag, at + 2 * entry, 2), NDEF_APPLICATION))
            give_to_ndef(ndef, own_sector + entry);
    }
    return true;
}

/* Android uses both directories of a 4K, yet marks it as version 1, which has only the first. */
static bool take_directories(struct ndef_tag *ndef, uint8_t general_purpose)
{
    bool promises_second = (general_purpose & DIRECTORY_VERSION) == 2;

    if (!take_directory(ndef, 0))
        return false;
    if (sector_count(ndef->tag) <= SECOND_DIRECTORY)
        return true;
    if (take_directory(ndef, SECOND_DIRECTORY))
        return true;
    return !promises_second && !ndef->tag->lost;
}

static bool fail_as_blank(struct ndef_tag *ndef)
{
    for (size_t sector = 1; sector < MAX_SECTORS; sector++) {
        if (sector != SECOND_DIRECTORY)
            give_to_ndef(ndef, sector);
    }
    ndef->state = NDEF_BLANK;
    tlv_place_head(ndef, 0);
    return tag_fail(ndef->tag, BAD_TAG, "the tag is blank: it is not formatted for NDEF");
}

static bool find(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    const uint8_t *trailer = classic_load_trailer(tag, 0);

    ndef->state = NDEF_UNREADABLE;
    if (trailer == NULL)
        return false;
    memset(ndef->is_reserved, true, tag->memory_size);
    /* To know that a tag is blank takes reading all of it, which a mere read is spared. */
    if (tag->purpose != FOR_READING && classic_has_factory_trailer(tag, 0) && classic_is_blank(tag))
        return fail_as_blank(ndef);
    if (trailer[GENERAL_PURPOSE_AT] & HAS_DIRECTORY &&
        !take_directories(ndef, trailer[GENERAL_PURPOSE_AT]))
        return false;
    if (ndef->area_end > 0)
        return tlv_find(ndef, NULL);
    ndef->state = NDEF_UNFORMATTED;
    return tag_fail(
        tag, BAD_TAG,
        "the tag has no NDEF sectors; `acsctl tag write --force` makes them only on a tag "
        "that holds no data and has the factory's sector trailers");
}

static enum tag_access block_access(struct ndef_tag *ndef, size_t block)
{
    const uint8_t *trailer = classic_load_trailer(ndef->tag, sector_of(block));

    if (trailer == NULL)
        return ACCESS_PROTECTED;
    /* The factory's general-purpose byte says nothing about NDEF. */
    if (ndef->state != NDEF_BLANK && trailer[GENERAL_PURPOSE_AT] & NDEF_WRITE_ACCESS) {
        tag_fail(ndef->tag, REFUSED, "sector %zu of the tag is read-only", sector_of(block));
        return ACCESS_READ_ONLY;
    }
    return tag_block_access(ndef->tag, block);
}

const struct ndef_mapping classic_mapping = {.kind = &classic_kind,
                                             .find = find,
                                             .lay_out = tlv_lay_out,
                                             .block_access = block_access,
                                             .format = classic_format};
