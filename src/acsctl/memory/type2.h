/* MIFARE Ultralight and NTAG, which the NFC Forum calls type 2. Their blocks are called pages. */
#pragma once

#include "acsctl/memory/blocks.h"

#define LOCK_BITS_ARE_FROZEN "the tag cannot be locked wholly: its lock bits are frozen"

enum {
    PAGE_BYTES = 4,
    STATIC_LOCKS_PAGE = 2,
    ONE_TIME_PAGE = 3,
    FIRST_USER_PAGE = 4,
    /* The pages that the static lock bits cover, which are all that a plain Ultralight has. */
    STATIC_PAGES = 16,
    /* Page numbers have one byte. */
    MAX_PAGES = 256,
    MAX_LOCK_AREAS = 8,
    /* Counted from the start of the configuration: two bytes, and the password's page. */
    AUTH0_AT = 3,
    ACCESS_AT = 4,
    PASSWORD_PAGE = 2,
    /* A value of AUTH0, the first page that the password protects. */
    NO_PAGE_PROTECTED = 0xFF,
};

enum chip_trait {
    /* It can show its UID or a counter in place of the user's bytes. */
    MIRRORS = 1 << 0,
    /* acsctl knows all its lock bits and all that its password does. */
    SECURABLE = 1 << 1,
};

struct type2_chip {
    const char *name;
    /* Bytes 2 to 6 of the answer to GET_VERSION. A minor of 0 fits any, a subtype of 0 up to 2. */
    uint8_t type, subtype, major, minor, size_code;
    uint16_t pages;
    /* The page after the user's. It holds the dynamic lock bits, if there are any. */
    uint16_t user_end;
    /* The page with AUTH0, or 0 if the chip has no password. */
    uint8_t configuration;
    uint8_t pages_per_lock_bit;
    /* The data area that its maker formats it with. */
    uint16_t data_size;
    /* The bits in the configuration's first byte that switch the mirror on, if it needs any. */
    uint8_t mirror_switch;
    unsigned traits;
};

struct lock_area {
    size_t at;
    size_t bits;
    size_t bytes_per_bit;
};

struct type2 {
    bool lacks_pass_through;
    /* A transparent session is open, in which Read Binary and Update Binary may not work. */
    bool in_session;
    /* The tag's own commands have done what Read Binary or Update Binary would not. */
    bool prefers_native;

    bool was_asked_for_version;
    /* The pass-through has called the tag silent, and no session has asked it since. */
    bool may_have_untold_version;
    /* From the tag's version. 0: it tells none, and so has no password either. */
    uint8_t size_code;
    /* NULL if the layout is unknown. A clone has only the size code and the pages of that chip. */
    const struct type2_chip *chip;
    bool is_clone;
    /* How many pages a chip that is not listed has given, or 0 until they are counted. */
    size_t counted_pages;
    /* It takes page numbers past those, and starts again with page 0 there. */
    bool wraps_around;
    /* The lowest page that was refused while the tag was closed, or 0. */
    size_t hidden_from;

    bool password_was_refused;
    bool password_fits;
    /* The tag's `resets` when it last took the password. */
    unsigned unlocked_since;
    uint8_t password_acknowledgement[2];
    bool write_needs_password;

    /* Where a chip that is not listed has its dynamic lock bits, if its content tells. */
    struct lock_area locks[MAX_LOCK_AREAS];
    size_t lock_count;
};

/* type2.c: for a chip that is not listed. It costs resets. */

void type2_count_pages(struct tag *tag);

/* type2_chips.c: the data sheets' layouts. */

/* NULL for a chip that is not listed. */
const struct type2_chip *type2_chip_of(struct bytes version);
/* NXP's usual chip of that size, or NULL. */
const struct type2_chip *type2_chip_of_size(uint8_t size_code);
/* The NTAG21x or Ultralight EV1 with that many pages, or NULL. */
const struct type2_chip *type2_chip_with_pages(size_t pages);
/* How many pages a chip with that size code has at least. */
size_t type2_least_pages(uint8_t size_code);
/* Whether a chip that is not listed gives fewer pages than its version promises. */
bool type2_hides_pages(const struct type2 *type2);
/* The page before which a chip that is not listed has only user memory. */
size_t type2_proven_user_end(const struct type2 *type2);

/* type2_native.c: the tag's own commands, for which the readers have no pseudo-APDU. */

/* Leaves the tag's answer in its `reply`. */
bool type2_exchange(struct tag *tag, struct bytes frame);
/* The reader polls again, and the tag may forget its password. */
void type2_end_session(struct tag *tag);
/* Ends the session, and then does as tag_revive does. */
void type2_revive(struct tag *tag);
/* Asks for the version, once. */
void type2_identify(struct tag *tag);
/*
 * Asks in a session too, if the pass-through has called the tag silent. Most such tags have no
 * version, and a session can spoil later reads, so this is for a lock or a password that needs one.
 */
void type2_insist_on_version(struct tag *tag);

/* type2_pages.c: reading and writing, with the password where a page demands it. */

bool type2_fetch(struct tag *tag, size_t page, size_t count);
bool type2_store(struct tag *tag, size_t page, struct bytes data);
/* Leaves that page and the three after it in `reply`. */
bool type2_read_four_pages(struct tag *tag, size_t page);
/* Sends the password, unless the tag is open or has refused it. */
bool type2_unlock(struct tag *tag);
bool type2_is_unlocked(const struct tag *tag);

/* type2_security.c: lock bits and the password's configuration. */

enum tag_access type2_page_access(struct tag *tag, size_t page);
void type2_add_keys(struct tag *tag, json_t *unknown);
bool type2_is_locked(struct tag *tag, size_t page);
/* Gives the bits under the mask that value. A page's first byte is the lowest of the number. */
bool type2_change_bits(struct tag *tag, size_t page, uint32_t mask, uint32_t value);

/* A check spends no attempt at the password. It comes before the changes that follow it here. */
bool type2_can_lock(struct tag *tag);
/* Sends the password if the lock bits demand it. */
bool type2_begin_locking(struct tag *tag);
/* Makes every page read-only for good, except for the configuration. */
bool type2_lock(struct tag *tag);

bool type2_can_change_password(struct tag *tag);
/* Makes the user's password the tag's password for writing. */
bool type2_protect(struct tag *tag);
bool type2_unprotect(struct tag *tag);
