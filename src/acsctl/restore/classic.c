/* Restoring a MIFARE Classic. */
#include "acsctl/restore/plan.h"

#include "acsctl/memory/classic.h"

#include <string.h>

static const uint8_t *wanted_trailer(const struct restore *restore, size_t sector)
{
    return wanted_blocks(restore, sector_trailer(sector), 1).data;
}

/* libnfc has saved a smaller card's dump with the size of a 4K's. */
static bool dump_fits(const struct restore *restore)
{
    const struct dump *dump = restore->dump;
    size_t size = restore->tag->memory_size;

    if (dump->size < size)
        return dump->may_be_short;
    return memchr(dump->is_known + size, true, dump->size - size) == NULL;
}

static struct text describe_trailer(const uint8_t *trailer, const char *keys)
{
    struct bytes access = {trailer + ACCESS_BITS_AT, ACCESS_SIZE};

    return text_of("%s and %s", HEX(access), keys);
}

static void list_trailer_change(struct restore *restore, size_t sector)
{
    size_t block = sector_trailer(sector);
    struct text from = describe_trailer(tag_block(restore->tag, block).data, "the old keys");
    struct text to = describe_trailer(wanted_trailer(restore, sector), "the dump's keys");

    tag_list_change(restore->tag, block, from.text, to.text);
}

static bool plan_trailer(struct restore *restore, size_t sector)
{
    struct tag *tag = restore->tag;
    size_t block = sector_trailer(sector);
    const uint8_t *wanted = wanted_trailer(restore, sector);

    if (!dump_knows_block(restore, block)) {
        bool knows_access =
            dump_knows(restore->dump, block * CLASSIC_BLOCK_SIZE + ACCESS_BITS_AT, ACCESS_SIZE);

        restore->fates[block] = knows_access ? FATE_SKIP_UNKNOWN_KEY : FATE_SKIP_UNKNOWN;
        return true;
    }
    if (classic_holds_trailer(tag, sector, wanted))
        return true;
    if (!classic_can_take_trailer(tag, sector, wanted))
        return false;
    restore->fates[block] = FATE_WRITE_SECURITY;
    return true;
}

/* A sector that gets new keys is rewritten whole, which spares reading it first. */
static bool is_rewritten(const struct restore *restore, size_t block)
{
    size_t trailer = sector_trailer(sector_of(block));

    return restore->fates[trailer] == FATE_WRITE_SECURITY && !restore->tag->dry_run &&
           tag_block_is_writable(restore->tag, block);
}

static bool plan_data(struct restore *restore, size_t block)
{
    size_t sector = sector_of(block);

    if (!dump_knows_block(restore, block)) {
        restore->fates[block] = FATE_SKIP_UNKNOWN;
        return true;
    }

    const uint8_t *trailer = classic_load_trailer(restore->tag, sector);

    if (trailer == NULL)
        return false;
    if (!block_allows_any_key(trailer, block, RIGHT_TO_READ)) {
        if (restore->fates[sector_trailer(sector)] == FATE_WRITE_SECURITY)
            return tag_block_is_writable(restore->tag, block);
        restore->fates[block] = FATE_SKIP_UNREADABLE;
        return true;
    }
    if (!is_rewritten(restore, block))
        return plan_block(restore, block);
    plan_write(restore, block, FATE_WRITE_DATA);
    return true;
}

/* The sectors of a card are mostly alike, and key B may do all that key A may. */
static void open_as_the_last_sector(struct restore *restore, size_t sector)
{
    if (sector > 0 && dump_knows_block(restore, sector_trailer(sector)) &&
        sector_key(restore->tag, sector - 1, KEY_B) != NULL &&
        !trailer_shows_key_b(tag_block(restore->tag, sector_trailer(sector - 1)).data))
        sector_open(restore->tag, sector, KEY_B);
}

static bool plan_sector(struct restore *restore, size_t sector)
{
    open_as_the_last_sector(restore, sector);
    if (!plan_trailer(restore, sector))
        return false;
    for (size_t block = sector_data_start(sector); block < sector_trailer(sector); block++) {
        if (!plan_data(restore, block))
            return false;
    }
    if (restore->fates[sector_trailer(sector)] == FATE_WRITE_SECURITY)
        list_trailer_change(restore, sector);
    return true;
}

/* It starts with the UID, so it need not be read. */
static void plan_makers_block(struct restore *restore)
{
    if (!dump_knows_block(restore, 0) ||
        !bytes_start_with(wanted_blocks(restore, 0, 1), tag_uid(restore->tag)))
        restore->fates[0] = FATE_SKIP_UID;
}

static void warn_of_frozen_access_bits(struct restore *restore)
{
    struct text sectors = {""};

    for (size_t sector = 0; sector < sector_count(restore->tag); sector++) {
        if (restore->fates[sector_trailer(sector)] == FATE_WRITE_SECURITY &&
            !trailer_allows_any_key(wanted_trailer(restore, sector), RIGHT_TO_WRITE_ACCESS_BITS))
            text_list(&sectors, TEXT("%zu", sector));
    }
    if (sectors.text[0] != '\0')
        tag_warn(restore->tag, "the dump's access bits can never be changed again in sector%s %s",
                 strchr(sectors.text, ',') != NULL ? "s" : "", sectors.text);
}

static bool plan(struct restore *restore)
{
    struct tag *tag = restore->tag;

    if (restore->dump->kind != DUMP_OF_CLASSIC && restore->dump->size == tag->memory_size)
        return tag_fail(tag, BAD_TAG,
                        "the dump is no MIFARE Classic's: its sectors have no valid access bits");
    if (restore->dump->kind != DUMP_OF_CLASSIC || !dump_fits(restore))
        return fail_for_size(restore);
    plan_makers_block(restore);
    for (size_t sector = 0; sector < sector_count(tag); sector++) {
        tag_progress(tag, "Reading", sector_start(sector) * CLASSIC_BLOCK_SIZE, tag->memory_size);
        if (!plan_sector(restore, sector))
            return false;
    }
    warn_of_frozen_access_bits(restore);
    return true;
}

/*
 * How many blocks from that one on go into one command: all up to the last that differs, as long as
 * they share its access condition and the dump knows them.
 */
static size_t run_from(const struct restore *restore, size_t first)
{
    size_t trailer = sector_trailer(sector_of(first));
    const uint8_t *bits = tag_block(restore->tag, trailer).data;
    size_t count = 0;

    for (size_t block = first; block < trailer && dump_knows_block(restore, block) &&
                               access_condition(bits, block) == access_condition(bits, first);
         block++) {
        if (restore->fates[block] == FATE_WRITE_DATA)
            count = block - first + 1;
    }
    return count;
}

static bool write_data(struct restore *restore)
{
    size_t block = 0;

    while (block < restore_block_count(restore)) {
        size_t count = restore->fates[block] == FATE_WRITE_DATA ? run_from(restore, block) : 0;

        restore->tag->blocks_per_write = larger(count, 1);
        if (count > 0 && !write_and_verify(restore, block, count))
            return false;
        block += larger(count, 1);
    }
    return true;
}

/* A part of the trailer that is known to change. */
enum witness {
    WITNESS_KEY_A,
    WITNESS_KEY_B,
    WITNESS_ACCESS_BITS,
    NO_WITNESS,
};

static bool gets_new_key(const struct restore *restore, size_t sector, enum key_role role)
{
    const uint8_t *old = sector_key(restore->tag, sector, role);

    return old != NULL && !keys_are_equal(old, wanted_trailer(restore, sector) + key_offset(role));
}

static enum witness choose_witness(const struct restore *restore, size_t sector)
{
    const uint8_t *old = tag_block(restore->tag, sector_trailer(sector)).data;

    if (gets_new_key(restore, sector, KEY_A))
        return WITNESS_KEY_A;
    if (gets_new_key(restore, sector, KEY_B))
        return WITNESS_KEY_B;
    if (!trailers_have_same_access(old, wanted_trailer(restore, sector)))
        return WITNESS_ACCESS_BITS;
    return NO_WITNESS;
}

/* A card programs a block as a whole, so one part that has changed shows that all of it has. */
static bool witness_has_changed(struct restore *restore, size_t sector, enum witness witness)
{
    const uint8_t *wanted = wanted_trailer(restore, sector);

    if (witness == WITNESS_KEY_A)
        return sector_has_key(restore->tag, sector, KEY_A, wanted);
    if (witness == WITNESS_KEY_B)
        return sector_has_key(restore->tag, sector, KEY_B, wanted + KEY_B_AT);
    if (witness == NO_WITNESS)
        return false;

    const uint8_t *held = classic_load_trailer(restore->tag, sector);

    return held != NULL && trailers_have_same_access(held, wanted);
}

static bool write_trailer(struct restore *restore, size_t sector)
{
    struct tag *tag = restore->tag;
    size_t block = sector_trailer(sector);
    enum witness witness = choose_witness(restore, sector);

    if (!tag_store(tag, block * CLASSIC_BLOCK_SIZE, wanted_blocks(restore, block, 1)))
        return false;
    if (witness_has_changed(restore, sector, witness))
        return true;
    if (classic_holds_trailer(tag, sector, wanted_trailer(restore, sector)))
        return true;
    return tag_fail(tag, READER_FAILED, "the tag did not keep block %zu", block);
}

static bool write_security(struct restore *restore)
{
    struct tag *tag = restore->tag;

    for (size_t sector = 0; sector < sector_count(tag); sector++) {
        tag_progress(tag, "Securing", sector_start(sector) * CLASSIC_BLOCK_SIZE, tag->memory_size);
        if (restore->fates[sector_trailer(sector)] == FATE_WRITE_SECURITY &&
            !write_trailer(restore, sector))
            return false;
    }
    return true;
}

const struct restore_kind classic_restore = {.tag_kind = &classic_kind,
                                             .dump_kind = DUMP_OF_CLASSIC,
                                             .name = "MIFARE Classic",
                                             .block_name = "block",
                                             .security_name = "keys or access bits",
                                             .plan = plan,
                                             .write_data = write_data,
                                             .write_security = write_security};
