#include "acsctl/memory/type2.h"

#define FACTORY_PASSWORD BYTES(0xFF, 0xFF, 0xFF, 0xFF)
/* Masks for type2_change_bits. */
#define STATIC_LOCK_BITS 0xFFFF0000U
#define AUTH0_BITS 0xFF000000U

enum {
    STATIC_LOCKS_AT = 10,
    /* Bits of ACCESS. */
    PROTECTS_READING = 0x80,
    CONFIGURATION_LOCKED = 0x40,
    ATTEMPT_LIMIT = 0x07,
};

/* The first page of the configuration, or NULL if there is none or only the password shows it. */
static const uint8_t *peek_configuration(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (type2->chip == NULL || type2->chip->configuration == 0)
        return NULL;

    size_t at = (size_t)type2->chip->configuration * PAGE_BYTES;

    return tag_peek(tag, at, PAGE_BYTES) ? tag->memory + at : NULL;
}

/* If the configuration is hidden, reading is protected too, and has asked for the password. */
static bool demands_password(struct tag *tag, size_t page)
{
    const uint8_t *configuration = peek_configuration(tag);

    return configuration != NULL && page >= configuration[AUTH0_AT];
}

static bool bit_is_set(struct tag *tag, size_t at, size_t bit)
{
    return tag_peek(tag, at + bit / 8, 1) && (tag->memory[at + bit / 8] >> bit % 8 & 1) != 0;
}

bool type2_is_locked(struct tag *tag, size_t page)
{
    const struct type2 *type2 = tag->details;
    const struct type2_chip *chip = type2->chip;

    if (page < ONE_TIME_PAGE || (chip != NULL && page >= chip->user_end))
        return false;
    if (page < STATIC_PAGES)
        return bit_is_set(tag, STATIC_LOCKS_AT, page);
    if (chip != NULL)
        return chip->pages_per_lock_bit > 0 &&
               bit_is_set(tag, (size_t)chip->user_end * PAGE_BYTES,
                          (page - STATIC_PAGES) / chip->pages_per_lock_bit);

    size_t offset = (page - STATIC_PAGES) * PAGE_BYTES;

    for (const struct lock_area *area = type2->locks; area < type2->locks + type2->lock_count;
         area++) {
        if (offset / area->bytes_per_bit < area->bits)
            return bit_is_set(tag, area->at, offset / area->bytes_per_bit);
        offset -= area->bits * area->bytes_per_bit;
    }
    return false;
}

/* The first page in which the tag shows its UID or counter, or MAX_PAGES. */
static size_t mirror_page(struct tag *tag)
{
    const struct type2 *type2 = tag->details;
    const uint8_t *configuration = peek_configuration(tag);

    if (configuration == NULL || !(type2->chip->traits & MIRRORS) ||
        configuration[2] < FIRST_USER_PAGE ||
        (type2->chip->mirror_switch != 0 && !(configuration[0] & type2->chip->mirror_switch)))
        return MAX_PAGES;
    return configuration[2];
}

enum tag_access type2_page_access(struct tag *tag, size_t page)
{
    struct type2 *type2 = tag->details;

    if (type2_is_locked(tag, page)) {
        tag_fail(tag, REFUSED, "page %zu of the tag is locked for good", page);
        return ACCESS_READ_ONLY;
    }
    if (page >= mirror_page(tag) && page < type2->chip->user_end) {
        tag_fail(tag, REFUSED,
                 "from page %zu on, the tag shows its UID or counter in place of what is written",
                 mirror_page(tag));
        return ACCESS_READ_ONLY;
    }
    if (!demands_password(tag, page))
        return ACCESS_WRITABLE;
    type2->write_needs_password = true;
    if (tag->purpose == FOR_WRITING && tag->keys->has_password)
        return ACCESS_WRITABLE;
    tag_fail(tag, REFUSED, "the tag is protected" GIVE_PASSWORD);
    return ACCESS_PROTECTED;
}

static uint32_t page_value(const struct tag *tag, size_t page)
{
    struct cursor bytes = cursor_over(tag_block(tag, page));

    return take_le32(&bytes);
}

bool type2_change_bits(struct tag *tag, size_t page, uint32_t mask, uint32_t value)
{
    const struct type2 *type2 = tag->details;
    struct buffer content = BUFFER_OF(PAGE_BYTES);

    if ((page_value(tag, page) & mask) == value)
        return true;
    put_le32(&content, (page_value(tag, page) & ~mask) | value);
    tag_list_block_change(tag, page, buffer_bytes(&content));
    if (tag->dry_run)
        return true;
    /* The byte after the dynamic lock bytes reads as BD, and must be written as zero. */
    if (page == type2->chip->user_end && type2->chip->pages_per_lock_bit > 0)
        content.data[3] = 0;
    /* A lock page need not read as it was written, so only the bits under the mask are checked. */
    tag_store(tag, page * PAGE_BYTES, buffer_bytes(&content));
    if (!tag_load_block(tag, page))
        return false;
    if ((page_value(tag, page) & mask) != value)
        return tag_fail(tag, READER_FAILED, "the tag did not take the change to page %zu", page);
    return true;
}

static bool is_securable(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    type2_insist_on_version(tag);
    if (type2->chip == NULL || type2->is_clone || !(type2->chip->traits & SECURABLE))
        return tag_fail(tag, BAD_TAG,
                        "the tag has not identified itself as an NTAG21x or an Ultralight EV1, so "
                        "acsctl leaves its lock bits and configuration alone");
    return true;
}

static bool has_password_if_demanded(struct tag *tag, size_t page)
{
    if (demands_password(tag, page) && !tag->keys->has_password)
        return tag_fail(tag, REFUSED, "the tag is protected" GIVE_PASSWORD);
    return true;
}

static bool unlock_if_demanded(struct tag *tag, size_t page)
{
    if (!demands_password(tag, page))
        return true;
    return type2_unlock(tag);
}

/* The dynamic lock bits that cover the user's pages. */
static uint32_t dynamic_lock_bits(const struct type2_chip *chip)
{
    size_t per_bit = chip->pages_per_lock_bit;

    if (per_bit == 0)
        return 0;

    size_t count = (chip->user_end - (size_t)STATIC_PAGES + per_bit - 1) / per_bit;

    return (1U << count) - 1;
}

/* A block-locking bit freezes a group of lock bits as they are. */
static bool has_frozen_lock_bits(const struct tag *tag, const struct type2_chip *chip)
{
    static const uint32_t static_groups[] = {0x0008, 0x03F0, 0xFC00};
    uint32_t statics = page_value(tag, STATIC_LOCKS_PAGE) >> 16;

    for (size_t i = 0; i < COUNT_OF(static_groups); i++) {
        if (statics & 1U << i && ~statics & static_groups[i])
            return true;
    }
    if (chip->pages_per_lock_bit == 0)
        return false;

    uint32_t dynamics = page_value(tag, chip->user_end);

    for (size_t i = 0; i < 8; i++) {
        uint32_t group = dynamic_lock_bits(chip) & 3U << 2 * i;

        if (dynamics & 1U << (16 + i) && ~dynamics & group)
            return true;
    }
    return false;
}

/* The highest page that locking writes. */
static size_t last_lock_page(const struct type2_chip *chip)
{
    return chip->pages_per_lock_bit > 0 ? chip->user_end : ONE_TIME_PAGE;
}

bool type2_can_lock(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (!is_securable(tag))
        return false;
    if (!tag_load_block(tag, last_lock_page(type2->chip)))
        return false;
    if (has_frozen_lock_bits(tag, type2->chip))
        return tag_fail(tag, REFUSED, LOCK_BITS_ARE_FROZEN);
    return has_password_if_demanded(tag, last_lock_page(type2->chip));
}

bool type2_begin_locking(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    return unlock_if_demanded(tag, last_lock_page(type2->chip));
}

bool type2_lock(struct tag *tag)
{
    const struct type2 *type2 = tag->details;
    uint32_t dynamic_bits = dynamic_lock_bits(type2->chip);

    if (!type2_change_bits(tag, type2->chip->user_end, dynamic_bits, dynamic_bits))
        return false;
    return type2_change_bits(tag, STATIC_LOCKS_PAGE, STATIC_LOCK_BITS, STATIC_LOCK_BITS);
}

bool type2_can_change_password(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (!is_securable(tag))
        return false;

    size_t page = type2->chip->configuration;

    if (page == 0)
        return tag_fail(tag, BAD_TAG, "an %s has no password", type2->chip->name);
    if (!tag_load(tag, page * PAGE_BYTES, 2 * (size_t)PAGE_BYTES))
        return false;
    if (tag->memory[page * PAGE_BYTES + ACCESS_AT] & CONFIGURATION_LOCKED)
        return tag_fail(tag, REFUSED, "the tag's configuration is locked for good");
    return has_password_if_demanded(tag, page + PASSWORD_PAGE);
}

/* A password reads as zeros, so only the tag's answer tells here whether it has taken it. */
static bool store_password(struct tag *tag, struct bytes password, const char *shown)
{
    const struct type2 *type2 = tag->details;
    size_t page = (size_t)type2->chip->configuration + PASSWORD_PAGE;

    tag_list_change(tag, page, "the old password", shown);
    if (tag->dry_run)
        return true;
    return tag_store(tag, page * PAGE_BYTES, password);
}

static bool set_password(struct tag *tag)
{
    store_password(tag, BYTES_OF(tag->keys->password), "the new password");
    if (tag->dry_run)
        return true;
    if (tag->change_was_forbidden)
        return false;
    /* A chip may go by its old configuration until it has been reset. */
    type2_revive(tag);
    if (!type2_unlock(tag))
        return tag_fail(tag, READER_FAILED, "the tag did not take the password, so it stays open");
    return true;
}

/* AUTH0 comes last: only once the tag has accepted the new password does anything depend on it. */
bool type2_protect(struct tag *tag)
{
    const struct type2 *type2 = tag->details;
    size_t page = type2->chip->configuration;

    if (!unlock_if_demanded(tag, page + PASSWORD_PAGE))
        return false;
    if (bytes_equal(BYTES_OF(tag->keys->password), FACTORY_PASSWORD))
        tag_warn(tag, "that password is the factory's, which anyone would try first");
    if (!type2_change_bits(tag, page + 1, PROTECTS_READING | ATTEMPT_LIMIT, 0))
        return false;
    if (!type2->password_fits && !set_password(tag))
        return false;
    /* From page 0 on, so that a stranger cannot set the lock bits either. */
    return type2_change_bits(tag, page, AUTH0_BITS, 0);
}

bool type2_unprotect(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    size_t page = type2->chip->configuration;

    if (!unlock_if_demanded(tag, page + PASSWORD_PAGE))
        return false;
    if (!type2_change_bits(tag, page, AUTH0_BITS, (uint32_t)NO_PAGE_PROTECTED << 24))
        return false;
    /* The old password must not be sent again after a reset, since it will be wrong by then. */
    type2->password_fits = false;
    if (!store_password(tag, FACTORY_PASSWORD, "FF FF FF FF"))
        tag_warn(tag, "the tag demands no password now, but may still hold the old one");
    return !tag->lost && !tag->change_was_forbidden;
}

void type2_add_keys(struct tag *tag, json_t *unknown)
{
    const struct type2 *type2 = tag->details;
    const uint8_t *configuration = peek_configuration(tag);

    if (configuration == NULL)
        return;

    size_t page = type2->chip->configuration + (size_t)PASSWORD_PAGE;

    if (type2->password_fits) {
        tag_learn(tag, page, BYTES_OF(tag->keys->password));
        tag_learn(tag, page + 1, BYTES_OF(type2->password_acknowledgement));
    } else if (configuration[AUTH0_AT] < type2->chip->pages) {
        json_array_append_new(unknown, json_string("the password"));
    }
}
