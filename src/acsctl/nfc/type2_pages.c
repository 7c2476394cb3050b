#include "acsctl/nfc/type2.h"

#include <string.h>

enum {
    READ_SIZE = 16,
    READ_PAGES = 0x30,
    WRITE_PAGE = 0xA2,
    PASSWORD_AUTH = 0x1B,
};

bool type2_unlock(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    const uint8_t *password = tag->keys->password;

    if (type2->password_fits && type2->unlocked_since == tag->resets)
        return true;
    if (!tag->keys->has_password)
        return tag_fail(tag, REFUSED, "the tag is protected" GIVE_PASSWORD);
    if (!type2->password_was_refused) {
        uint8_t frame[] = {PASSWORD_AUTH, password[0], password[1], password[2], password[3]};

        type2->password_fits = type2_exchange(tag, BYTES_OF(frame)) && tag->reply.size == 2;
        type2->password_was_refused = !type2->password_fits;
        explicit_bzero(frame, sizeof(frame));
        if (type2->password_fits) {
            memcpy(type2->password_acknowledgement, tag->reply.data, 2);
            type2->unlocked_since = tag->resets;
            type2->hidden_from = 0;
            return true;
        }
        type2_revive(tag);
    }
    return tag_fail(tag, REFUSED, "the tag refused the password, which was tried once");
}

/* Sends the password again after a reset. One that has fitted before uses up no attempt. */
static bool stay_unlocked(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    return !type2->password_fits || type2_unlock(tag);
}

static bool read_natively(struct tag *tag, size_t page)
{
    return stay_unlocked(tag) && ((type2_exchange(tag, BYTES(READ_PAGES, (uint8_t)page)) &&
                                   tag->reply.size == READ_SIZE) ||
                                  type2_revive(tag));
}

/*
 * No manual promises that Read Binary reaches every page, or keeps a tag unlocked, so the tag's own
 * command is the second way. Only a page that is refused twice counts as refused.
 */
static bool read_four_pages(struct tag *tag, size_t page)
{
    struct type2 *type2 = tag->details;

    if (!stay_unlocked(tag))
        return false;
    if (type2->in_session || type2->prefers_native ? read_natively(tag, page)
                                                   : tag_read_binary(tag, page, READ_SIZE))
        return true;
    type2_identify(tag);
    if (!read_natively(tag, page))
        return false;
    type2->prefers_native = true;
    return true;
}

/* Some chips take any page number, and start again with their UID after the last page. */
bool type2_has_page(struct tag *tag, size_t page)
{
    return read_four_pages(tag, page) &&
           memcmp(tag->reply.data, tag->memory, 2 * (size_t)PAGE_BYTES) != 0;
}

/* A tag refuses a page past its end just as it refuses a protected one. */
static bool may_be_protected(const struct tag *tag, size_t page)
{
    const struct type2 *type2 = tag->details;
    const struct type2_chip *chip =
        type2->chip != NULL ? type2->chip : type2_chip_of_size(type2->size_code);

    if (chip == NULL)
        return type2->size_code != 0 && page < type2_least_pages(type2->size_code);
    return chip->configuration != 0 &&
           page < (tag->purpose == FOR_READING ? chip->user_end : chip->pages);
}

static bool read_or_unlock(struct tag *tag, size_t page)
{
    struct type2 *type2 = tag->details;
    bool is_hidden = type2->hidden_from > 0 && page >= type2->hidden_from;

    if (!is_hidden && read_four_pages(tag, page))
        return true;
    if (!is_hidden)
        type2->hidden_from = page;
    if (type2->password_fits || !may_be_protected(tag, page))
        return tag_fail(tag, REFUSED,
                        "the tag will not give page %zu, which it lacks or guards by other means "
                        "than a password",
                        page);
    if (tag->is_peeking || !tag->keys->has_password)
        return tag_fail(tag, REFUSED, "the tag will not give page %zu" GIVE_PASSWORD, page);
    return type2_unlock(tag) && read_four_pages(tag, page);
}

/* For pages past its end or its first protected one, a tag gives page 0 onwards, or else zeros. */
static bool may_be_filler(const struct tag *tag, const uint8_t *first_page, const uint8_t *page)
{
    const struct type2 *type2 = tag->details;
    bool is_known_to_wrap =
        type2->chip != NULL && !type2->is_clone && type2->chip->traits & SECURABLE;

    return memcmp(page, first_page, PAGE_BYTES) == 0 ||
           (!is_known_to_wrap && memcmp(page, (uint8_t[PAGE_BYTES]){0}, PAGE_BYTES) == 0);
}

bool type2_fetch(struct tag *tag, size_t page, size_t count)
{
    size_t size = PAGE_BYTES;

    (void)count;
    if (!read_or_unlock(tag, page))
        return false;
    while (size < READ_SIZE &&
           !may_be_filler(tag, page == 0 ? tag->reply.data : tag->memory, tag->reply.data + size))
        size += PAGE_BYTES;
    return tag_learn(tag, page, bytes_head(tag->reply, size));
}

static bool write_natively(struct tag *tag, size_t page, struct bytes data)
{
    uint8_t frame[2 + PAGE_BYTES] = {WRITE_PAGE, (uint8_t)page};

    memcpy(frame + 2, data.data, PAGE_BYTES);

    bool acknowledged = stay_unlocked(tag) && type2_exchange(tag, BYTES_OF(frame)) &&
                        bytes_equal(tag->reply, BYTES(0x0A));

    explicit_bzero(frame, sizeof(frame));
    /* What a reader makes of the four-bit ACK is unknown, so without one the page decides. */
    return acknowledged || (read_four_pages(tag, page) && bytes_start_with(tag->reply, data));
}

static bool write_page(struct tag *tag, size_t page, struct bytes data)
{
    struct type2 *type2 = tag->details;

    if (!stay_unlocked(tag))
        return false;
    if (!type2->in_session && !type2->prefers_native && tag_update_binary(tag, page, data))
        return true;
    if (!write_natively(tag, page, data))
        return false;
    type2->prefers_native = true;
    return true;
}

bool type2_store(struct tag *tag, size_t page, struct bytes data)
{
    const struct type2 *type2 = tag->details;

    if (write_page(tag, page, data))
        return true;
    /* Where the configuration's place is unknown, only a refusal shows that a page is protected. */
    if (type2->chip == NULL && type2->size_code != 0 && !type2->password_fits &&
        !type2_hides_pages(type2)) {
        if (!tag->keys->has_password)
            return tag_fail(tag, REFUSED,
                            "the tag will not take page %zu; if it has a password, give that with "
                            "--key or --key-file",
                            page);
        if (!type2_unlock(tag))
            return false;
        if (write_page(tag, page, data))
            return true;
    }
    return tag_fail(tag, READER_FAILED, "the tag will not take page %zu", page);
}
