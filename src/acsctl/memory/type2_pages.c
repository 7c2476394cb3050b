#include "acsctl/memory/type2.h"

#include <string.h>

enum {
    READ_SIZE = 16,
    READ_PAGES = 0x30,
    WRITE_PAGE = 0xA2,
    PASSWORD_AUTH = 0x1B,
    ACKNOWLEDGED = 0x0A,
};

bool type2_is_unlocked(const struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    return type2->password_fits && type2->unlocked_since == tag->resets;
}

static void send_password(struct tag *tag)
{
    struct type2 *type2 = tag->details;
    struct buffer frame = BUFFER_OF(1 + PASSWORD_SIZE);

    put_u8(&frame, PASSWORD_AUTH);
    put(&frame, BYTES_OF(tag->keys->password));

    bool answered = type2_exchange(tag, buffer_bytes(&frame));

    buffer_wipe(&frame);
    type2->password_fits = answered && tag->reply.size == sizeof(type2->password_acknowledgement);
    if (!type2->password_fits) {
        type2->password_was_refused = true;
        type2_revive(tag);
        return;
    }
    memcpy(type2->password_acknowledgement, tag->reply.data, tag->reply.size);
    type2->unlocked_since = tag->resets;
    type2->hidden_from = 0;
}

bool type2_unlock(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (type2_is_unlocked(tag))
        return true;
    if (!tag->keys->has_password)
        return tag_fail(tag, REFUSED, "the tag is protected" GIVE_PASSWORD);
    if (!type2->password_was_refused)
        send_password(tag);
    if (type2->password_was_refused)
        return tag_fail(tag, REFUSED, "the tag refused the password, which was tried once");
    return true;
}

/* Sends the password again after a reset. One that has fitted before uses up no attempt. */
static bool stay_unlocked(struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    if (!type2->password_fits)
        return true;
    return type2_unlock(tag);
}

static bool read_natively(struct tag *tag, size_t page)
{
    if (!stay_unlocked(tag))
        return false;
    if (type2_exchange(tag, BYTES(READ_PAGES, (uint8_t)page)) && tag->reply.size == READ_SIZE)
        return true;
    type2_revive(tag);
    return false;
}

static bool uses_native_commands(const struct tag *tag)
{
    const struct type2 *type2 = tag->details;

    return type2->in_session || type2->prefers_native;
}

static bool read_the_usual_way(struct tag *tag, size_t page)
{
    if (uses_native_commands(tag))
        return read_natively(tag, page);
    return tag_read_binary(tag, page, READ_SIZE);
}

/*
 * No manual promises that Read Binary reaches every page, or keeps a tag unlocked, so the tag's own
 * command is the second way. Only a page that is refused twice counts as refused.
 */
bool type2_read_four_pages(struct tag *tag, size_t page)
{
    struct type2 *type2 = tag->details;

    if (!stay_unlocked(tag))
        return false;
    if (read_the_usual_way(tag, page))
        return true;
    type2_identify(tag);
    if (!read_natively(tag, page))
        return false;
    type2->prefers_native = true;
    return true;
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

    if (!is_hidden) {
        if (type2_read_four_pages(tag, page))
            return true;
        type2->hidden_from = page;
    }
    if (tag->keys->has_password && !tag->is_peeking)
        type2_insist_on_version(tag);
    if (type2->password_fits || !may_be_protected(tag, page))
        return tag_fail(tag, REFUSED,
                        "the tag will not give page %zu, which it lacks or guards by other means "
                        "than a password",
                        page);
    if (tag->is_peeking || !tag->keys->has_password)
        return tag_fail(tag, REFUSED, "the tag will not give page %zu" GIVE_PASSWORD, page);
    if (!type2_unlock(tag))
        return false;
    return type2_read_four_pages(tag, page);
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
    tag_learn(tag, page, bytes_head(tag->reply, size));
    return true;
}

static bool write_natively(struct tag *tag, size_t page, struct bytes data)
{
    struct buffer frame = BUFFER_OF(2 + PAGE_BYTES);

    if (!stay_unlocked(tag))
        return false;
    put(&frame, BYTES(WRITE_PAGE, (uint8_t)page));
    put(&frame, data);

    bool answered = type2_exchange(tag, buffer_bytes(&frame));

    buffer_wipe(&frame);
    if (answered && bytes_equal(tag->reply, BYTES(ACKNOWLEDGED)))
        return true;
    /* What a reader makes of the four-bit ACK is unknown, so without one the page decides. */
    return type2_read_four_pages(tag, page) && bytes_start_with(tag->reply, data);
}

static bool write_page(struct tag *tag, size_t page, struct bytes data)
{
    struct type2 *type2 = tag->details;

    if (!stay_unlocked(tag))
        return false;
    if (!uses_native_commands(tag) && tag_update_binary(tag, page, data))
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
    bool was_unforeseen = type2->chip == NULL && !type2->password_fits && !type2_hides_pages(type2);

    if (was_unforeseen && tag->keys->has_password)
        type2_insist_on_version(tag);
    if (was_unforeseen && tag->takes == TAKES_PASSWORD) {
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
