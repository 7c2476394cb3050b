/* Restoring an Ultralight or an NTAG. */
#include "acsctl/restore/plan.h"

#include "acsctl/dumps/key_file.h"
#include "acsctl/memory/type2.h"

#include <string.h>

enum {
    /* Two pages of settings, the password, and the tag's answer to it. */
    CONFIGURATION_PAGES = 4,
    /* The bits in byte 2 of either lock page that freeze other lock bits. */
    FREEZING_BITS_AT = 2,
    STATIC_FREEZING_BITS = 0x07,
};

/* NULL unless acsctl knows all that the pages after the user's do. */
static const struct type2_chip *known_chip(const struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (type2->chip == NULL || type2->is_clone || !(type2->chip->traits & SECURABLE))
        return NULL;
    return type2->chip;
}

/* The page with AUTH0, or the number of pages if there is none that acsctl knows. */
static size_t configuration_page(const struct restore *restore)
{
    const struct type2_chip *chip = known_chip(restore->tag);

    if (chip == NULL || chip->configuration == 0)
        return restore_block_count(restore);
    return chip->configuration;
}

static bool demands_password(const struct restore *restore, struct bytes configuration)
{
    return configuration.data[AUTH0_AT] < restore_block_count(restore);
}

/* Whether a dump of this chip has more than zeros after the user memory, once that is read. */
static bool ends_in_more_than_zeros(struct restore *restore)
{
    static const uint8_t zeros[PAGE_BYTES];
    struct tag *tag = restore->tag;
    size_t pages = restore_block_count(restore);

    if (configuration_page(restore) < pages)
        return true;
    for (size_t page = pages - 1; tag_block_role(tag, page) != BLOCK_USER_MEMORY; page--) {
        if (!tag_load_block(tag, page) || !bytes_equal(tag_block(tag, page), BYTES_OF(zeros)))
            return true;
    }
    return false;
}

/* A raw dump has zeros from the first page on that was hidden. */
static size_t pages_that_were_read(struct restore *restore)
{
    size_t pages = restore_block_count(restore);
    size_t last = pages - 1;

    while (last > ONE_TIME_PAGE &&
           dump_has_only_zeros(restore->dump, last * PAGE_BYTES, PAGE_BYTES))
        last--;

    bool lacks_its_end =
        last == ONE_TIME_PAGE || tag_block_role(restore->tag, last) == BLOCK_USER_MEMORY;

    if (restore->dump->hides_gaps && lacks_its_end && ends_in_more_than_zeros(restore))
        return last + 1;
    return pages;
}

/* The static lock bits and the container are the same on every chip. */
static bool has_one_time_bits(struct tag *tag, size_t page)
{
    if (page == STATIC_LOCKS_PAGE || page == ONE_TIME_PAGE)
        return true;
    return known_chip(tag) != NULL && tag_block_role(tag, page) == BLOCK_LOCKS;
}

/* The static lock bits follow a part of the UID, and the dynamic ones end in a byte of zeros. */
static void put_one_time_bits(const struct restore *restore, size_t page, struct buffer *content)
{
    put(content, wanted_blocks(restore, page, 1));
    if (page == STATIC_LOCKS_PAGE)
        memcpy(content->data, tag_block(restore->tag, page).data, 2);
    else if (page != ONE_TIME_PAGE)
        content->data[3] = 0;
}

static bool can_set_bits(struct restore *restore, size_t page)
{
    struct tag *tag = restore->tag;
    const uint8_t *held = tag_block(tag, page).data;
    struct buffer wanted = BUFFER_OF(PAGE_BYTES);
    size_t size = page > ONE_TIME_PAGE ? 3 : PAGE_BYTES;
    uint8_t freezing_bits = page == STATIC_LOCKS_PAGE ? STATIC_FREEZING_BITS : UINT8_MAX;

    put_one_time_bits(restore, page, &wanted);
    for (size_t i = 0; i < size; i++) {
        if ((held[i] & ~wanted.data[i]) != 0)
            return tag_fail(tag, REFUSED,
                            "page %zu of the tag has bits that the dump lacks, and they are set "
                            "for good",
                            page);
    }
    if (page == ONE_TIME_PAGE)
        return tag_block_is_writable(tag, page);
    if ((held[FREEZING_BITS_AT] & freezing_bits) != 0)
        return tag_fail(tag, REFUSED, "the lock bits in page %zu of the tag are frozen", page);
    return true;
}

static bool plan_page(struct restore *restore, size_t page)
{
    if (!has_one_time_bits(restore->tag, page) || !dump_knows_block(restore, page))
        return plan_block(restore, page);
    if (!tag_load_block(restore->tag, page))
        return false;
    if (block_is_restored(restore, page))
        return true;
    plan_write(restore, page, FATE_WRITE_SECURITY);
    return can_set_bits(restore, page);
}

static bool unlock_if_protected(struct restore *restore)
{
    size_t page = configuration_page(restore);

    if (page == restore_block_count(restore))
        return true;
    if (!tag_load_block(restore->tag, page))
        return false;
    if (!demands_password(restore, tag_block(restore->tag, page)))
        return true;
    return type2_unlock(restore->tag);
}

static bool uses_dumps_password(const struct restore *restore)
{
    return bytes_equal(BYTES_OF(restore->tag->keys->password), dump_password(restore->dump));
}

/* Neither the password nor the answer to it can be read, so only unlocking shows them. */
static bool has_dumps_password(const struct restore *restore)
{
    const struct type2 *type2 = restore->tag->details;
    struct bytes answer =
        wanted_blocks(restore, configuration_page(restore) + PASSWORD_PAGE + 1, 1);

    return type2->password_fits && uses_dumps_password(restore) &&
           bytes_start_with(answer, BYTES_OF(type2->password_acknowledgement));
}

static bool plan_password(struct restore *restore, size_t page)
{
    if (!unlock_if_protected(restore))
        return false;
    if (has_dumps_password(restore))
        return true;
    restore->fates[page] = restore->fates[page + 1] = FATE_WRITE_SECURITY;
    tag_list_change(restore->tag, page, "the old password", "the dump's password");
    tag_list_change(restore->tag, page + 1, "the old answer to it", "the dump's answer");
    return true;
}

static bool changes_configuration(const struct restore *restore)
{
    size_t first = configuration_page(restore);

    for (size_t page = first; page < first + CONFIGURATION_PAGES; page++) {
        if (restore->fates[page] == FATE_WRITE_SECURITY)
            return true;
    }
    return false;
}

/* A password that the dump's configuration does not demand is of no account. */
static bool plan_configuration(struct restore *restore, size_t first)
{
    size_t password_page = first + PASSWORD_PAGE;
    bool is_protected = demands_password(restore, wanted_blocks(restore, first, 1));
    bool lacks_password = is_protected && dump_password(restore->dump).size == 0;

    for (size_t page = first; page < password_page; page++) {
        if (!tag_load_block(restore->tag, page))
            return false;
        if (block_is_restored(restore, page))
            continue;
        if (lacks_password)
            restore->fates[page] = FATE_SKIP_UNKNOWN_KEY;
        else
            plan_write(restore, page, FATE_WRITE_SECURITY);
    }
    if (lacks_password)
        restore->fates[password_page] = restore->fates[password_page + 1] = FATE_SKIP_UNKNOWN_KEY;
    else if (is_protected && !plan_password(restore, password_page))
        return false;
    if (!changes_configuration(restore))
        return true;
    return type2_can_change_password(restore->tag);
}

static bool plan_pages(struct restore *restore)
{
    size_t known_end = pages_that_were_read(restore);
    size_t configuration = configuration_page(restore);
    bool knows_configuration =
        configuration < known_end && dump_knows(restore->dump, configuration * PAGE_BYTES,
                                                (size_t)CONFIGURATION_PAGES * PAGE_BYTES);

    for (size_t page = 0; page < restore_block_count(restore); page++) {
        bool is_configuration = page >= configuration && page < configuration + CONFIGURATION_PAGES;

        if (page >= known_end || (is_configuration && !knows_configuration))
            restore->fates[page] = FATE_SKIP_UNKNOWN;
        else if (!is_configuration && !plan_page(restore, page))
            return false;
    }
    if (!knows_configuration)
        return true;
    return plan_configuration(restore, configuration);
}

/* It ends by sending the password if a change needs it, so that a refusal still comes in time. */
static bool plan_with_one_password(struct restore *restore)
{
    struct tag *tag = restore->tag;

    if (tag->opening != TAG_OPEN)
        return false;
    tag_find_all_memory(tag);
    if (restore->dump->size != tag->memory_size)
        return fail_for_size(restore);
    if (!plan_pages(restore))
        return false;
    if (tag->dry_run)
        return true;
    if (restore_count(restore, FATE_WRITE_SECURITY) > 0 && !unlock_if_protected(restore))
        return false;
    return tag_begin_writing(tag);
}

static void switch_to_dumps_password(struct restore *restore)
{
    struct type2 *type2 = restore->tag->details;

    tag_keys_wipe(&restore->dumps_keys);
    tag_keys_add(&restore->dumps_keys, dump_password(restore->dump));
    restore->tag->keys = &restore->dumps_keys;
    type2->password_fits = false;
    type2->password_was_refused = false;
}

/* A tag that an earlier restore has nearly finished has the dump's password, and not the user's. */
static bool plan(struct restore *restore)
{
    struct tag *tag = restore->tag;
    const struct type2 *type2 = tag->details;

    if (plan_with_one_password(restore))
        return true;
    if (!type2->password_was_refused || dump_password(restore->dump).size == 0)
        return false;
    if (uses_dumps_password(restore))
        return tag_fail(tag, REFUSED, "the tag refused the dump's password" GIVE_PASSWORD);
    switch_to_dumps_password(restore);
    memset(restore->fates, FATE_SAME, sizeof(restore->fates));
    json_array_clear(tag->changes);
    if (tag->opening != TAG_OPEN)
        tag->opening = tag->kind->open(tag);
    return plan_with_one_password(restore);
}

/* What a reader makes of the tag's answer to a write is not certain, so the page decides. */
static bool write_page(struct tag *tag, size_t page, struct bytes content)
{
    tag_store(tag, page * PAGE_BYTES, content);
    if (!tag_load_block(tag, page))
        return false;
    if (!tag_holds(tag, page * PAGE_BYTES, content))
        return tag_fail(tag, READER_FAILED, "the tag did not keep page %zu", page);
    return true;
}

static bool write_one_time_bits(struct restore *restore, size_t page)
{
    struct buffer content = BUFFER_OF(PAGE_BYTES);

    if (restore->fates[page] != FATE_WRITE_SECURITY || !has_one_time_bits(restore->tag, page))
        return true;
    put_one_time_bits(restore, page, &content);
    return write_page(restore->tag, page, buffer_bytes(&content));
}

static bool lift_protection(struct restore *restore, size_t page)
{
    struct buffer content = BUFFER_OF(PAGE_BYTES);

    put(&content, tag_block(restore->tag, page));
    if (!demands_password(restore, buffer_bytes(&content)))
        return true;
    content.data[AUTH0_AT] = NO_PAGE_PROTECTED;
    return write_page(restore->tag, page, buffer_bytes(&content));
}

/* The tag is open meanwhile, so that one which is lifted never demands an unproven password. */
static bool write_password(struct restore *restore, size_t configuration)
{
    struct tag *tag = restore->tag;
    size_t page = configuration + PASSWORD_PAGE;

    if (!lift_protection(restore, configuration))
        return false;
    switch_to_dumps_password(restore);
    /* A chip may go by its old configuration until it has been reset. */
    type2_revive(tag);
    tag_store(tag, page * PAGE_BYTES, wanted_blocks(restore, page, 1));
    tag_store(tag, (page + 1) * PAGE_BYTES, wanted_blocks(restore, page + 1, 1));
    type2_revive(tag);
    if (!type2_unlock(tag) || !has_dumps_password(restore))
        return tag_fail(tag, READER_FAILED, "the tag did not take the password, so it stays open");
    return true;
}

/* Its second page comes last, since that can lock the configuration for good. */
static bool write_configuration(struct restore *restore)
{
    size_t first = configuration_page(restore);

    if (restore->fates[first + PASSWORD_PAGE] == FATE_WRITE_SECURITY &&
        !write_password(restore, first))
        return false;
    for (size_t page = first; page < first + PASSWORD_PAGE; page++) {
        if (!block_is_restored(restore, page) &&
            !write_page(restore->tag, page, wanted_blocks(restore, page, 1)))
            return false;
    }
    return true;
}

/* The static lock bits follow the others, since one of them locks the container. */
static bool write_security(struct restore *restore)
{
    for (size_t page = ONE_TIME_PAGE; page < restore_block_count(restore); page++) {
        if (!write_one_time_bits(restore, page))
            return false;
    }
    if (!write_one_time_bits(restore, STATIC_LOCKS_PAGE))
        return false;
    if (!changes_configuration(restore))
        return true;
    return write_configuration(restore);
}

const struct restore_kind type2_restore = {.tag_kind = &type2_kind,
                                           .dump_kind = DUMP_OF_TYPE2,
                                           .name = "type 2 tag",
                                           .block_name = "page",
                                           .security_name = "locks or configuration",
                                           .plan = plan,
                                           .write_data = write_runs_of_data,
                                           .write_security = write_security};
