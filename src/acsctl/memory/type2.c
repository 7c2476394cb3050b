/* Opening a type 2 tag, and finding out which of its pages are the user's. */
#include "acsctl/memory/type2.h"

enum {
    ULTRALIGHT_C_READABLE_PAGES = 44,
    /* Size codes from this on mean 1 KiB or more. */
    LEAST_CODE_OF_TWO_SECTORS = 0x14,
};

static enum tag_opening open_tag(struct tag *tag)
{
    size_t pages = tag->card_name == NAME_ULTRALIGHT_C ? ULTRALIGHT_C_READABLE_PAGES : STATIC_PAGES;

    tag->block_size = PAGE_BYTES;
    tag->memory_size = pages * PAGE_BYTES;
    tag->takes = TAKES_PASSWORD;
    if (tag->purpose != FOR_READING)
        type2_identify(tag);
    return tag_load(tag, 0, (size_t)FIRST_USER_PAGE * PAGE_BYTES) ? TAG_OPEN : TAG_GUARDED;
}

static size_t probe_pages(struct tag *tag, size_t guess)
{
    if (!type2_read_four_pages(tag, STATIC_PAGES))
        return tag_count_blocks(tag, FIRST_USER_PAGE, STATIC_PAGES, STATIC_PAGES,
                                type2_read_four_pages);
    return tag_count_blocks(tag, STATIC_PAGES + 1, guess, MAX_PAGES, type2_read_four_pages);
}

/*
 * Some chips take any page number, and start again with their UID after the last page. A probe
 * cannot tell where, so every page is looked at. Returns that page, or else `pages`.
 */
static size_t find_wrap(struct tag *tag, size_t pages)
{
    struct bytes start = tag_bytes(tag, 0, (size_t)FIRST_USER_PAGE * PAGE_BYTES);
    struct buffer seen = BUFFER_OF((size_t)MAX_PAGES * PAGE_BYTES);
    size_t wrap = pages;

    put(&seen, start);
    for (size_t page = FIRST_USER_PAGE; page < pages && wrap == pages; page += 4) {
        if (!type2_read_four_pages(tag, page)) {
            /* A chip that ignores a number's high bits refuses the pages between its repeats. */
            wrap = tag_count_blocks(tag, page - 3, 0, page, type2_read_four_pages);
            break;
        }
        put(&seen, tag->reply);
        for (size_t first = page - 3; first <= page; first++) {
            if (bytes_start_with(bytes_after(buffer_bytes(&seen), first * PAGE_BYTES), start))
                wrap = first;
        }
    }
    buffer_wipe(&seen);
    return wrap;
}

/* A chip with a listed one's size code and pages is its clone. */
void type2_count_pages(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    const struct type2_chip *usual = type2_chip_of_size(type2->size_code);
    size_t answered = probe_pages(tag, usual != NULL ? usual->pages : 0);
    size_t pages = find_wrap(tag, answered);

    type2->wraps_around = pages < answered;
    type2->counted_pages = pages;
    if (usual != NULL && usual->pages == pages) {
        type2->chip = usual;
        type2->is_clone = true;
        tag->memory_size = pages * PAGE_BYTES;
        return;
    }
    if (type2_hides_pages(type2))
        pages = type2_least_pages(type2->size_code);
    tag->memory_size = larger(tag->memory_size, pages * PAGE_BYTES);
}

static void count_pages_once(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (type2->chip == NULL && type2->counted_pages == 0 && tag->opening == TAG_OPEN)
        type2_count_pages(tag);
}

static void find_all_memory(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    count_pages_once(tag);
    if (type2->chip == NULL && type2_hides_pages(type2) && tag->keys->has_password) {
        if (type2_unlock(tag))
            type2_count_pages(tag);
    }
    tag->has_memory_out_of_reach = type2->size_code >= LEAST_CODE_OF_TWO_SECTORS;
}

/* By what is known of the chip so far. */
static enum block_role role_of(const struct type2 *type2, size_t page)
{
    static const enum block_role first_pages[FIRST_USER_PAGE] = {BLOCK_UID, BLOCK_UID, BLOCK_LOCKS,
                                                                 BLOCK_ONE_TIME};
    const struct type2_chip *chip = type2->chip;

    if (page < FIRST_USER_PAGE)
        return first_pages[page];
    if (chip == NULL && page >= STATIC_PAGES && page >= type2_proven_user_end(type2))
        return BLOCK_UNPROVEN;
    if (chip == NULL || page < chip->user_end)
        return BLOCK_USER_MEMORY;
    if (page == chip->user_end && chip->pages_per_lock_bit > 0)
        return BLOCK_LOCKS;

    size_t password = (size_t)chip->configuration + PASSWORD_PAGE;

    if (chip->configuration != 0 && (page == password || page == password + 1))
        return BLOCK_PASSWORD;
    return BLOCK_CONFIGURATION;
}

/* Counting costs resets, and the static pages are the same on every chip. */
static enum block_role block_role(struct tag *tag, size_t page)
{
    if (page >= STATIC_PAGES)
        count_pages_once(tag);
    return role_of(tag->details, page);
}

/* The static lock bits share their page with the UID, and the dynamic ones with a fixed byte. */
static bool block_holds(const struct tag *tag, size_t page, struct bytes content)
{
    struct bytes held = tag_block(tag, page);
    enum block_role role = role_of(tag->details, page);

    if (role == BLOCK_PASSWORD)
        return true;
    if (page == STATIC_LOCKS_PAGE)
        return bytes_equal(bytes_after(held, 2), bytes_after(content, 2));
    if (role == BLOCK_LOCKS)
        return bytes_equal(bytes_head(held, 3), bytes_head(content, 3));
    return bytes_equal(held, content);
}

static bool begin_writing(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (!type2->write_needs_password)
        return true;
    return type2_unlock(tag);
}

static void close_tag(struct tag *tag)
{
    type2_end_session(tag);
    /* The next program must not find the tag unlocked. */
    if (type2_is_unlocked(tag))
        tag_revive(tag);
}

const struct tag_kind type2_kind = {.type = "2",
                                    .details_size = sizeof(struct type2),
                                    .halts = true,
                                    .open = open_tag,
                                    .fetch = type2_fetch,
                                    .store = type2_store,
                                    .find_all_memory = find_all_memory,
                                    .block_role = block_role,
                                    .block_access = type2_page_access,
                                    .begin_writing = begin_writing,
                                    .block_holds = block_holds,
                                    .add_keys = type2_add_keys,
                                    .close = close_tag};
