/* Where the user memory of a type 2 chip ends: by its data sheet, or by what it shows of itself. */
#include "acsctl/memory/type2.h"

enum {
    /* The most pages of locks, keys and configuration that follow user memory in any data sheet. */
    LONGEST_TAIL = 20,
    /* Larger chips have registers from this page on, and more user memory in a second sector. */
    LARGEST_USER_END = 226,
    /* An NTAG203 has 42 pages, and an Ultralight C 48 of which it gives 44. */
    ULTRALIGHT_C_USER_END = 40,
    NTAG203_PAGES = 42,
    ULTRALIGHT_C_PAGES = 48,
    MY_D_MOVE_PAGES = 38,
    MY_D_MOVE_USER_END = 36,
};

/* clang-format off */
static const struct type2_chip chips[] = {
    /* The columns are those of struct type2_chip: five bytes of the version, and then the layout. */
    {"NTAG210",                 4, 0, 1, 0, 0x0B,  20,  16,  16,  0,  48,    0, MIRRORS | SECURABLE},
    {"NTAG212",                 4, 0, 1, 0, 0x0E,  41,  36,  37,  2, 128,    0, MIRRORS | SECURABLE},
    {"NTAG213",                 4, 0, 1, 0, 0x0F,  45,  40,  41,  2, 144, 0xC0, MIRRORS | SECURABLE},
    {"NTAG215",                 4, 0, 1, 0, 0x11, 135, 130, 131, 16, 496, 0xC0, MIRRORS | SECURABLE},
    {"NTAG216",                 4, 0, 1, 0, 0x13, 231, 226, 227, 16, 872, 0xC0, MIRRORS | SECURABLE},
    {"NTAG213F",                4, 4, 1, 0, 0x0F,  45,  40,  41,  2, 144, 0xC0, MIRRORS | SECURABLE},
    {"NTAG216F",                4, 4, 1, 0, 0x13, 231, 226, 227, 16, 872, 0xC0, MIRRORS | SECURABLE},
    {"NTAG213 TT",              4, 0, 3, 0, 0x0F,  46,  40,  41,  2, 144, 0xE0, MIRRORS | SECURABLE},
    {"NTAG210 micro",           4, 0, 2, 0, 0x0B,  16,  16,   0,  0,  48,    0, SECURABLE},
    {"MIFARE Ultralight EV1",   3, 0, 1, 0, 0x0B,  20,  16,  16,  0,  48,    0, SECURABLE},
    {"MIFARE Ultralight EV1",   3, 0, 1, 0, 0x0E,  41,  36,  37,  2, 128,    0, SECURABLE},
    {"MIFARE Ultralight Nano",  3, 0, 2, 0, 0x0B,  14,  14,   0,  0,  40,    0, 0},
    {"NTAG I2C 1K",             4, 5, 2, 1, 0x13, 227, 226,   0, 16, 872,    0, 0},
    {"NTAG I2C 2K",             4, 5, 2, 1, 0x15, 256, 256,   0,  0, 872,    0, 0},
    {"NTAG I2C plus 1K",        4, 5, 2, 2, 0x13, 234, 226, 227, 16, 872,    0, 0},
    {"NTAG I2C plus 2K",        4, 5, 2, 2, 0x15, 234, 226, 227, 32, 872,    0, 0},
};
/* clang-format on */

const struct type2_chip *type2_chip_of(struct bytes version)
{
    const uint8_t *told = version.data;

    if (version.size != 8 || !bytes_start_with(version, BYTES(0x00, 0x04)))
        return NULL;
    for (const struct type2_chip *chip = chips; chip < chips + COUNT_OF(chips); chip++) {
        if (chip->type == told[2] &&
            (chip->subtype == 0 ? told[3] <= 2 : chip->subtype == told[3]) &&
            chip->major == told[4] && (chip->minor == 0 || chip->minor == told[5]) &&
            chip->size_code == told[6])
            return chip;
    }
    return NULL;
}

const struct type2_chip *type2_chip_of_size(uint8_t size_code)
{
    for (const struct type2_chip *chip = chips; chip < chips + COUNT_OF(chips); chip++) {
        if (chip->size_code == size_code && chip->traits & SECURABLE)
            return chip;
    }
    return NULL;
}

const struct type2_chip *type2_chip_with_pages(size_t pages)
{
    for (const struct type2_chip *chip = chips; chip < chips + COUNT_OF(chips); chip++) {
        if (chip->pages == pages && chip->traits & SECURABLE)
            return chip;
    }
    return NULL;
}

/* A size code is twice the logarithm of the user's bytes, plus one if there are more than that. */
static size_t pages_by_size_code(uint8_t size_code)
{
    return smaller(FIRST_USER_PAGE + ((size_t)1 << smaller(size_code / 2U, 10)) / PAGE_BYTES,
                   LARGEST_USER_END);
}

size_t type2_least_pages(uint8_t size_code)
{
    const struct type2_chip *usual = type2_chip_of_size(size_code);

    return usual != NULL ? usual->pages : pages_by_size_code(size_code);
}

bool type2_hides_pages(const struct type2 *type2)
{
    return type2->size_code != 0 && type2->counted_pages > 0 && !type2->wraps_around &&
           type2->counted_pages < type2_least_pages(type2->size_code);
}

static size_t user_end_by_version(uint8_t size_code, size_t pages)
{
    const struct type2_chip *usual = type2_chip_of_size(size_code);

    if (usual != NULL && pages >= usual->pages)
        return usual->user_end;
    /* An even code is no promise: a chip may round its size up to the next power of two. */
    return size_code % 2 != 0 ? pages_by_size_code(size_code) : 0;
}

/* Knows a chip by its number of pages, if it tells no version or the reader cannot fetch one. */
static size_t user_end_by_pages(size_t pages, bool places_its_locks)
{
    const struct type2_chip *chip = type2_chip_with_pages(pages);

    if (chip != NULL)
        return chip->user_end;
    if ((pages >= NTAG203_PAGES && pages <= ULTRALIGHT_C_PAGES) ||
        (pages == ULTRALIGHT_C_USER_END && places_its_locks))
        return ULTRALIGHT_C_USER_END;
    return pages == MY_D_MOVE_PAGES ? MY_D_MOVE_USER_END : 0;
}

size_t type2_proven_user_end(const struct type2 *type2)
{
    size_t pages = type2->counted_pages;
    /* A chip that ends before its version says, and for no password, has a false version. */
    bool has_true_version = type2->size_code != 0 && (type2_hides_pages(type2) ||
                                                      pages >= type2_least_pages(type2->size_code));
    size_t end = user_end_by_pages(pages, type2->lock_count > 0);

    if (has_true_version)
        end = user_end_by_version(type2->size_code, pages);
    end = larger(end, pages > STATIC_PAGES + LONGEST_TAIL ? pages - LONGEST_TAIL : STATIC_PAGES);
    for (size_t i = 0; i < type2->lock_count; i++) {
        if (type2->locks[i].at / PAGE_BYTES >= STATIC_PAGES)
            end = smaller(end, type2->locks[i].at / PAGE_BYTES);
    }
    /* Only pages that were counted are proven, unless a password has cut the count short. */
    return smaller(smaller(end, LARGEST_USER_END), type2_hides_pages(type2) ? end : pages);
}
