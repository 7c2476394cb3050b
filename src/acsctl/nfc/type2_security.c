#include "acsctl/nfc/type2.h"

#define FACTORY_PASSWORD BYTES(0xFF, 0xFF, 0xFF, 0xFF)

enum {
    STATIC_LOCKS_AT = 10,
    CONTAINER_READ_ONLY = 0x0F,
    /* Bits of ACCESS. */
    PROTECTS_READING = 0x80,
    CONFIGURATION_LOCKED = 0x40,
    ATTEMPT_LIMIT = 0x07,
    /* A value of AUTH0, the first page that the password protects. */
    NO_PAGE_PROTECTED = 0xFF,
};

/* The first page of the configuration, or NULL if there is none or only the password shows it. */
static const uint8_t *peek_configuration(struct tag *tag)
{
    const struct type2 *type2 = tag->details;
    size_t at = type2->chip != NULL ? (size_t)type2->chip->configuration * PAGE_BYTES : 0;

    return at > 0 && tag_peek(tag, at, PAGE_BYTES) ? tag->memory + at : NULL;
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

static bool is_locked(struct tag *tag, size_t page)
{
    const struct type2 *type2 = tag->details;
    const struct type2_chip *chip = type2->chip;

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

    if (is_locked(tag, page)) {
        tag_fail(tag, REFUSED, "page %zu of the tag is locked for good", page);
        return ACCESS_READ_ONLY;
    }
    if (page >= mirror_page(tag)) {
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
    return take_le32(&(struct cursor){.rest = {tag->memory + page * PAGE_BYTES, PAGE_BYTES}});
}

/* Gives the bits under the mask that value. A page's first byte is the lowest of the number. */
static bool change_bits(struct tag *tag, size_t page, uint32_t mask, uint32_t value)
{
    const struct type2 *type2 = tag->details;
    uint8_t bytes[PAGE_BYTES];

    if ((page_value(tag, page) & mask) == value)
        return true;
    put_le32(&BUFFER_OVER(bytes), (page_value(tag, page) & ~mask) | value);
    if (!tag_change_block(tag, page, BYTES_OF(bytes)))
        return true;
    /* The byte after the dynamic lock bytes reads as BD, and must be written as zero. */
    if (page == type2->chip->user_end && type2->chip->pages_per_lock_bit > 0)
        bytes[3] = 0;
    /* A lock page need not read as it was written, so only the bits under the mask are checked. */
    type2_store(tag, page, BYTES_OF(bytes));
    return tag_load(tag, page * PAGE_BYTES, PAGE_BYTES) &&
           ((page_value(tag, page) & mask) == value ||
            tag_fail(tag, READER_FAILED, "the tag did not take the change to page %zu", page));
}

/* A block-locking bit freezes a group of lock bits as they are. */
static bool has_frozen_lock_bits(const struct tag *tag, uint32_t dynamic_bits)
{
    static const uint32_t static_groups[] = {0x0008, 0x03F0, 0xFC00};
    const struct type2 *type2 = tag->details;
    uint32_t statics = page_value(tag, STATIC_LOCKS_PAGE) >> 16;
    uint32_t dynamics = dynamic_bits != 0 ? page_value(tag, type2->chip->user_end) : 0;
    bool frozen = statics >> CONTAINER_PAGE & 1 && tag->access != ACCESS_READ_ONLY;

    for (size_t i = 0; i < COUNT_OF(static_groups); i++)
        frozen |= statics >> i & 1 && (~statics & static_groups[i]) != 0;
    for (size_t i = 0; i < 8; i++)
        frozen |= dynamics >> (16 + i) & 1 && (~dynamics & dynamic_bits & 3U << 2 * i) != 0;
    return frozen;
}

/* A check spends no attempt at the password, but does notice that there is none. */
static bool open_for_change(struct tag *tag, size_t page, bool only_check)
{
    return !demands_password(tag, page) || (only_check && tag->keys->has_password) ||
           type2_unlock(tag);
}

/* The static lock bits come last, since one of them locks the container. */
static bool lock(struct tag *tag, bool only_check)
{
    const struct type2 *type2 = tag->details;
    size_t lock_page = type2->chip->user_end;
    size_t per_bit = type2->chip->pages_per_lock_bit;
    uint32_t dynamic_bits =
        per_bit > 0 ? (1U << (lock_page - STATIC_PAGES + per_bit - 1) / per_bit) - 1 : 0;
    uint32_t read_only = (uint32_t)CONTAINER_READ_ONLY << 24;

    if (per_bit > 0 && !tag_load(tag, lock_page * PAGE_BYTES, PAGE_BYTES))
        return false;
    if (has_frozen_lock_bits(tag, dynamic_bits))
        return tag_fail(tag, REFUSED, "the tag cannot be locked wholly: its lock bits are frozen");
    if (!open_for_change(tag, per_bit > 0 ? lock_page : CONTAINER_PAGE, only_check))
        return false;
    return only_check || (change_bits(tag, CONTAINER_PAGE, read_only, read_only) &&
                          change_bits(tag, lock_page, dynamic_bits, dynamic_bits) &&
                          change_bits(tag, STATIC_LOCKS_PAGE, 0xFFFF0000, 0xFFFF0000));
}

/* A password reads as zeros, so nothing tells here whether the tag has taken it. */
static bool store_password(struct tag *tag, size_t page, struct bytes password, const char *shown)
{
    if (tag_change(tag, page, "the old password", shown))
        type2_store(tag, page, password);
    return !tag->lost;
}

/* AUTH0 comes last: only once the tag has accepted the new password does anything depend on it. */
static bool protect(struct tag *tag, size_t page)
{
    struct type2 *type2 = tag->details;

    if (bytes_equal(BYTES_OF(tag->keys->password), FACTORY_PASSWORD))
        tag_warn(tag, "that password is the factory's, which anyone would try first");
    if (!change_bits(tag, page + 1, PROTECTS_READING | ATTEMPT_LIMIT, 0))
        return false;
    if (!type2->password_fits) {
        if (!store_password(tag, page + PASSWORD_PAGE, BYTES_OF(tag->keys->password),
                            "the new password"))
            return false;
        /* A chip may go by its old configuration until it has been reset. */
        if (!tag->dry_run)
            type2_revive(tag);
        if (!tag->dry_run && !type2_unlock(tag))
            return tag_fail(tag, READER_FAILED,
                            "the tag did not take the password, so it stays open");
    }
    /* From page 0 on, so that a stranger cannot set the lock bits either. */
    return change_bits(tag, page, 0xFF000000, 0);
}

static bool unprotect(struct tag *tag, size_t page)
{
    struct type2 *type2 = tag->details;

    if (!change_bits(tag, page, 0xFF000000, (uint32_t)NO_PAGE_PROTECTED << 24))
        return false;
    /* The old password must not be sent again after a reset, since it will be wrong by then. */
    type2->password_fits = false;
    return store_password(tag, page + PASSWORD_PAGE, FACTORY_PASSWORD, "FF FF FF FF");
}

bool type2_secure(struct tag *tag, enum tag_security security, bool only_check)
{
    const struct type2 *type2 = tag->details;
    const struct type2_chip *chip = type2->chip;

    if (chip == NULL || type2->is_clone || !(chip->traits & SECURABLE))
        return tag_fail(tag, BAD_TAG,
                        "the tag has not identified itself as an NTAG21x or an Ultralight EV1, so "
                        "acsctl leaves its lock bits and configuration alone");
    if (security == SECURITY_LOCK)
        return lock(tag, only_check);

    size_t page = chip->configuration;

    if (page == 0)
        return tag_fail(tag, BAD_TAG, "an %s has no password", chip->name);
    if (!tag_load(tag, page * PAGE_BYTES, 2 * (size_t)PAGE_BYTES))
        return false;
    if (tag->memory[page * PAGE_BYTES + ACCESS_AT] & CONFIGURATION_LOCKED)
        return tag_fail(tag, REFUSED, "the tag's configuration is locked for good");
    return open_for_change(tag, page + PASSWORD_PAGE, only_check) &&
           (only_check ||
            (security == SECURITY_PROTECT ? protect(tag, page) : unprotect(tag, page)));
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
