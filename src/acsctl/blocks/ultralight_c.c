/* A MIFARE Ultralight C, by NXP's data sheet MF0ICU2. The reader does its 3DES authentication. */
#include "acsctl/blocks/reach.h"

#include "acsctl/memory/type2.h"

#define FACTORY_KEY text_bytes("IEMKAERB!NACUOYF")

enum {
    DYNAMIC_LOCKS_PAGE = 40,
    COUNTER_PAGE = 41,
    /* Its first byte is the first page that needs the key. */
    AUTH0_PAGE = 42,
    FIRST_KEY_PAGE = 44,
    PAGES = 48,
    READ_SIZE = 16,
    /* Most programs use slot 0. */
    READER_SLOT = 0x01,
    AUTHENTICATE_3DES = 0x80,
};

struct ultralight_c {
    /* Reading needs the key, from some page before AUTH0's on. */
    bool hides_auth0;
    bool reader_has_key;
    bool was_opened;
    /* The tag's `resets` at that time. */
    unsigned opened_since;
};

static enum tag_opening open_tag(struct tag *tag)
{
    tag->block_size = PAGE_BYTES;
    tag->memory_size = (size_t)PAGES * PAGE_BYTES;
    tag->takes = TAKES_ULTRALIGHT_C_KEY;
    return TAG_OPEN;
}

static bool is_open(const struct tag *tag)
{
    const struct ultralight_c *card = tag->details;

    return card->was_opened && card->opened_since == tag->resets;
}

static bool try_key(struct tag *tag, struct bytes key)
{
    struct ultralight_c *card = tag->details;

    card->reader_has_key = true;
    if (!tag_command_with(tag, BYTES(0xFF, 0x82, 0x00, READER_SLOT), key))
        return false;
    if (!tag_command_with(tag, BYTES(0xFF, 0x86, 0x00, 0x00),
                          BYTES(0x01, 0x00, 0x00, AUTHENTICATE_3DES, READER_SLOT))) {
        tag_revive(tag);
        return false;
    }
    card->was_opened = true;
    card->opened_since = tag->resets;
    return true;
}

/*
 * The pages hold each half of the key reversed, and neither the manuals nor other tools agree on an
 * order. The card counts no failures, so both are tried.
 */
static bool try_both_orders(struct tag *tag, struct bytes key)
{
    enum {
        HALF = ULTRALIGHT_C_KEY_SIZE / 2
    };
    struct buffer reversed = BUFFER_OF(ULTRALIGHT_C_KEY_SIZE);

    if (try_key(tag, key))
        return true;
    for (size_t half = 0; half < key.size; half += HALF) {
        for (size_t i = 1; i <= HALF; i++)
            put_u8(&reversed, key.data[half + HALF - i]);
    }

    bool fits = try_key(tag, buffer_bytes(&reversed));

    buffer_wipe(&reversed);
    return fits;
}

static bool authenticate(struct tag *tag, size_t page)
{
    const struct tag_keys *keys = tag->keys;

    if (is_open(tag))
        return true;
    if (!tag_reader(tag)->authenticates_ultralight_c)
        return tag_fail(tag, NOT_ON_THIS_MODEL,
                        "this model cannot use the Ultralight C's key, which page %zu needs", page);
    if (try_both_orders(tag, keys->has_ultralight_c ? BYTES_OF(keys->ultralight_c) : FACTORY_KEY))
        return true;
    if (keys->has_ultralight_c)
        return tag_fail(tag, REFUSED, "the tag refused the key, which page %zu needs", page);
    return tag_fail(tag, REFUSED,
                    "page %zu of the tag is protected; give its key of 16 bytes with --key or "
                    "--key-file",
                    page);
}

/*
 * Only the first of the four pages counts, since the card goes on with page 0
 * where it must stop.
 */
static bool read_page(struct tag *tag, size_t page)
{
    if (!tag_read_binary(tag, page, READ_SIZE))
        return false;
    tag_learn(tag, page, bytes_head(tag->reply, PAGE_BYTES));
    return true;
}

static bool fetch(struct tag *tag, size_t page, size_t count)
{
    (void)count;
    if (page >= FIRST_KEY_PAGE)
        return tag_fail(tag, REFUSED, "pages %d to %d hold the key, which no tag gives away",
                        FIRST_KEY_PAGE, PAGES - 1);
    if (read_page(tag, page))
        return true;
    if (tag->is_peeking || !authenticate(tag, page))
        return false;
    return read_page(tag, page);
}

static enum block_role block_role(struct tag *tag, size_t page)
{
    (void)tag;
    if (page < STATIC_LOCKS_PAGE)
        return BLOCK_UID;
    if (page == STATIC_LOCKS_PAGE || page == DYNAMIC_LOCKS_PAGE)
        return BLOCK_LOCKS;
    if (page == ONE_TIME_PAGE)
        return BLOCK_ONE_TIME;
    if (page < DYNAMIC_LOCKS_PAGE)
        return BLOCK_USER_MEMORY;
    if (page == COUNTER_PAGE)
        return BLOCK_COUNTER;
    return page < FIRST_KEY_PAGE ? BLOCK_CONFIGURATION : BLOCK_PASSWORD;
}

/* A card that hides AUTH0 guards reading and writing alike. */
static bool needs_key(struct tag *tag, size_t page)
{
    struct ultralight_c *card = tag->details;
    size_t auth0_at = (size_t)AUTH0_PAGE * PAGE_BYTES;

    if (!card->hides_auth0 && !tag_peek(tag, auth0_at, 1))
        card->hides_auth0 = true;
    if (!card->hides_auth0)
        return page >= tag->memory[auth0_at];
    return card->was_opened || !tag_peek(tag, page * PAGE_BYTES, 1);
}

/* The number of the page's lock bit, counted from the start of the memory. */
static size_t lock_bit_of(size_t page)
{
    static const uint8_t for_four_pages[] = {1, 2, 3, 5, 6, 7};
    size_t statics = 8 * ((size_t)STATIC_LOCKS_PAGE * PAGE_BYTES + 2);
    size_t dynamics = 8 * (size_t)DYNAMIC_LOCKS_PAGE * PAGE_BYTES;

    if (page < STATIC_PAGES)
        return statics + page;
    if (page < DYNAMIC_LOCKS_PAGE)
        return dynamics + for_four_pages[(page - STATIC_PAGES) / 4];
    return dynamics + 12 + smaller(page, FIRST_KEY_PAGE) - COUNTER_PAGE;
}

/* False too if the lock bits are hidden. */
static bool is_locked(struct tag *tag, size_t page)
{
    if (block_role(tag, page) == BLOCK_LOCKS)
        return false;

    size_t bit = lock_bit_of(page);

    return tag_peek(tag, bit / 8, 1) && (tag->memory[bit / 8] >> bit % 8 & 1) != 0;
}

/* Leaves the card open if the page needs that. */
static enum tag_access block_access(struct tag *tag, size_t page)
{
    if (page == COUNTER_PAGE) {
        tag_fail(tag, REFUSED, "page %zu is a counter, to which each write would add", page);
        return ACCESS_READ_ONLY;
    }
    if (needs_key(tag, page) && !authenticate(tag, page))
        return ACCESS_PROTECTED;
    if (is_locked(tag, page)) {
        tag_fail(tag, REFUSED, "page %zu of the tag is locked for good", page);
        return ACCESS_READ_ONLY;
    }
    return ACCESS_WRITABLE;
}

/* The page before may have been AUTH0's, so this one may need the key only by now. */
static bool store(struct tag *tag, size_t page, struct bytes data)
{
    if (needs_key(tag, page) && !authenticate(tag, page))
        return false;
    return tag_update_binary(tag, page, data);
}

/* Each page of lock bits has two bytes that cannot be written. */
static bool block_holds(const struct tag *tag, size_t page, struct bytes content)
{
    struct bytes held = tag_block(tag, page);

    if (page == STATIC_LOCKS_PAGE)
        return bytes_equal(bytes_after(held, 2), bytes_after(content, 2));
    if (page == DYNAMIC_LOCKS_PAGE)
        return bytes_equal(bytes_head(held, 2), bytes_head(content, 2));
    return bytes_equal(held, content);
}

/* The next program finds the Classic's factory key in the reader, and the card closed. */
static void close_tag(struct tag *tag)
{
    const struct ultralight_c *card = tag->details;

    if (card->reader_has_key)
        tag->port->load_factory_key(tag->port->context, READER_SLOT);
    if (is_open(tag))
        tag_revive(tag);
}

const struct tag_kind ultralight_c_kind = {.type = "2",
                                           .details_size = sizeof(struct ultralight_c),
                                           .halts = true,
                                           .open = open_tag,
                                           .fetch = fetch,
                                           .store = store,
                                           .block_role = block_role,
                                           .block_access = block_access,
                                           .block_holds = block_holds,
                                           .close = close_tag};
