#include "acsctl/ndef/classic_format.h"

#include "acsctl/ndef/layout.h"

#include <string.h>

/* A directory's entry for a sector that a Mini lacks. */
#define NO_SUCH_SECTOR BYTES(0x05, 0x00)

enum {
    FIRST_NDEF_BLOCK = 4,
};

static uint8_t directory_crc(struct bytes bytes)
{
    uint8_t crc = 0xC7;

    for (size_t i = 0; i < bytes.size; i++) {
        crc ^= bytes.data[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (uint8_t)(crc << 1 ^ (crc & 0x80 ? 0x1D : 0));
    }
    return crc;
}

/* What the sector holds once it is formatted, from its first data block on. */
static void put_formatted_sector(const struct tag *tag, size_t sector, struct buffer *out)
{
    size_t data_size = (sector_trailer(sector) - sector_data_start(sector)) * CLASSIC_BLOCK_SIZE;
    bool is_directory = sector == 0 || sector == SECOND_DIRECTORY;

    if (is_directory) {
        put(out, BYTES(0, 0x01));
        for (size_t listed = sector + 1; out->size < data_size; listed++)
            put(out, listed < sector_count(tag) ? NDEF_APPLICATION : NO_SUCH_SECTOR);
        out->data[0] = directory_crc(bytes_after(buffer_bytes(out), 1));
    } else if (sector_start(sector) == FIRST_NDEF_BLOCK) {
        put(out, BYTES(TLV_MESSAGE, 0, TLV_TERMINATOR));
    }
    while (out->size < data_size)
        put_u8(out, 0);
    put(out, (struct bytes){sector_public_key(sector), KEY_SIZE});
    put(out, is_directory
                 ? BYTES(0x78, 0x77, 0x88, sector_count(tag) > SECOND_DIRECTORY ? 0xC2 : 0xC1)
                 : BYTES(0x7F, 0x07, 0x88, 0x40));
    put(out, BYTES_OF(factory_key));
}

bool classic_has_factory_trailer(const struct tag *tag, size_t sector)
{
    const uint8_t *key_a = sector_key(tag, sector, KEY_A);
    const uint8_t *trailer = tag->memory + sector_trailer(sector) * CLASSIC_BLOCK_SIZE;

    return key_a != NULL && memcmp(key_a, factory_key, KEY_SIZE) == 0 &&
           memcmp(trailer + ACCESS_BITS_AT, "\xFF\x07\x80", 3) == 0 &&
           memcmp(trailer + KEY_B_AT, factory_key, KEY_SIZE) == 0;
}

static bool block_is(struct tag *tag, size_t block, const uint8_t *wanted)
{
    if (!tag_load_block(tag, block))
        return false;
    return tag_holds(tag, block * CLASSIC_BLOCK_SIZE, (struct bytes){wanted, CLASSIC_BLOCK_SIZE});
}

typedef bool block_step(struct tag *tag, size_t block, const uint8_t *wanted);

/* Takes the step for each block that is not formatted yet. The trailer comes last. */
static bool for_each_unformatted_block(struct tag *tag, size_t sector, block_step *step)
{
    uint8_t wanted[16 * CLASSIC_BLOCK_SIZE];
    size_t first = sector_data_start(sector);

    put_formatted_sector(tag, sector, &BUFFER_OVER(wanted));
    for (size_t block = first; block <= sector_trailer(sector); block++) {
        const uint8_t *content = wanted + (block - first) * CLASSIC_BLOCK_SIZE;

        if (!block_is(tag, block, content) && !step(tag, block, content))
            return false;
    }
    return true;
}

static bool is_as_delivered(struct tag *tag, size_t block, const uint8_t *wanted)
{
    static const uint8_t zeros[CLASSIC_BLOCK_SIZE];

    (void)wanted;
    if (classic_load_trailer(tag, sector_of(block)) == NULL)
        return false;
    if (!classic_has_factory_trailer(tag, sector_of(block)))
        return false;
    return block_is_trailer(block) || block_is(tag, block, zeros);
}

bool classic_is_blank(struct tag *tag)
{
    for (size_t sector = 0; sector < sector_count(tag); sector++) {
        if (!for_each_unformatted_block(tag, sector, is_as_delivered))
            return false;
    }
    return true;
}

static bool format_block(struct tag *tag, size_t block, const uint8_t *wanted)
{
    struct bytes content = {wanted, CLASSIC_BLOCK_SIZE};

    /* The list of changes is to show the old key A, which reads as zeros. */
    if (block_is_trailer(block))
        tag_learn(tag, block, BYTES_OF(factory_key));
    tag_list_block_change(tag, block, content);
    if (tag->dry_run)
        return true;
    return tag_write_blocks(tag, block, content);
}

/* Sector 0 comes last, since its trailer is what says that there is a directory. */
bool classic_format(struct tag *tag)
{
    for (size_t left = sector_count(tag); left > 0; left--) {
        tag_progress(tag, "Preparing", tag->memory_size - sector_start(left) * CLASSIC_BLOCK_SIZE,
                     tag->memory_size);
        if (!for_each_unformatted_block(tag, left - 1, format_block))
            return false;
    }
    return true;
}
