#include "acsctl/watch/identity.h"

#include "acsctl/reader/match.h"
#include "acsctl/reader/slot_name.h"
#include "acsctl/reader/sysfs.h"

#include <string.h>

enum {
    PROBE_AGAIN_MS = 1000
};

bool identity_has_type(const struct identity *identity, enum slot_role role)
{
    return strcmp(identity->info.type, slot_role_name(role)) == 0;
}

/* A SAM is not tapped, so its socket is watched only if --reader asks for it in so many words. */
static bool is_named_sam(const struct identity *identity)
{
    const char *pattern = identity->mode->pattern;

    return match_in_name(pattern, identity->name) && strcasestr(pattern, "SAM") != NULL;
}

bool identity_matches_by_name(const struct identity *identity)
{
    const char *pattern = identity->mode->pattern;

    if (match_in_name(pattern, identity->name))
        return true;
    return slot_name_is_acs(identity->name) && match_by_name(pattern, identity->name);
}

void identity_go_by_name(struct identity *identity)
{
    if (identity->match == MATCH_UNKNOWN)
        identity->match = identity_matches_by_name(identity) ? MATCH_YES : MATCH_NO;
}

static enum match match_by_info(const struct identity *identity)
{
    const struct reader_info *reader = &identity->info.reader;
    const char *pattern = identity->mode->pattern;

    if (identity_has_type(identity, ROLE_SAM))
        return is_named_sam(identity) ? MATCH_YES : MATCH_NO;
    if (match_port_or_serial(pattern, reader) || match_in_name(pattern, identity->name) ||
        match_model(pattern, reader->family, reader->model))
        return MATCH_YES;
    /* A reader tells its serial number only once it is connected. */
    if (!reader->connected && pattern_may_be_serial(pattern))
        return MATCH_UNKNOWN;
    return MATCH_NO;
}

struct identity identity_new(const char *name, const struct watch_mode *mode)
{
    /* A passive watch cannot ask, and takes the reader to be connected. */
    struct identity identity = {.mode = mode, .is_connected = mode->passive};

    text_format(identity.name, sizeof(identity.name), "%s", name);
    text_format(identity.info.type, sizeof(identity.info.type), "%s", slot_name_type(name));
    if (match_ruled_out(mode->pattern, name))
        identity.match = MATCH_NO;
    if (identity_has_type(&identity, ROLE_SAM) && !is_named_sam(&identity))
        identity.match = MATCH_NO;
    if (mode->passive)
        identity_go_by_name(&identity);
    return identity;
}

static void drop_probe(struct identity *identity)
{
    subprocess_drop(identity->probe);
    identity->probe = NULL;
}

void identity_free(struct identity *identity)
{
    drop_probe(identity);
}

bool identity_stands_for_reader(const struct identity *identity)
{
    const char *pattern = identity->mode->pattern;

    if (slot_name_is_first(identity->name) || identity_has_type(identity, ROLE_SAM))
        return true;

    /* A further slot does so if --reader singles it out. Its name ends in the slot's number. */
    struct text first_name = text_of("%.*s0", (int)strlen(identity->name) - 1, identity->name);

    return match_in_name(pattern, identity->name) && !match_in_name(pattern, first_name.text);
}

static bool is_on_usb(const struct identity *identity)
{
    return strcmp(identity->info.reader.link, "usb") == 0;
}

/* 0 if there is none. */
static unsigned read_usb_address(const struct identity *identity)
{
    if (!is_on_usb(identity))
        return 0;
    return sysfs_number(TEXT(USB_DEVICES "/%s", identity->info.reader.port), "devnum", 10);
}

bool identity_has_new_address(const struct identity *identity)
{
    unsigned address = read_usb_address(identity);

    return address != 0 && identity->usb_address != 0 && address != identity->usb_address;
}

void identity_note_address(struct identity *identity)
{
    identity->usb_address = read_usb_address(identity);
}

bool identity_has_questions(const struct identity *identity, bool has_card)
{
    if (identity->match == MATCH_UNKNOWN)
        return true;
    if (identity->match == MATCH_NO || has_card)
        return false;
    if (!identity->is_connected)
        return true;
    /* pcscd shows a serial or Bluetooth reader that is away as an empty one. */
    return identity->mode->readers && !is_on_usb(identity) && identity_stands_for_reader(identity);
}

void identity_ask(struct identity *identity, struct slot_turn turn)
{
    /* The pattern may make the probe ask for the serial number, which only the match needs. */
    const char *pattern = identity->match == MATCH_UNKNOWN ? identity->mode->pattern : NULL;

    if (identity->probe == NULL && clock_passed(identity->next_probe))
        identity->probe = probe_start(identity->name, pattern, turn);
}

void identity_hear(struct identity *identity)
{
    struct probe probe = {.rv = SCARD_E_CANCELLED};

    if (identity->probe == NULL || !subprocess_wait(identity->probe, 0))
        return;
    subprocess_take(identity->probe, &probe);
    identity->probe = NULL;
    identity->next_probe = clock_in(PROBE_AGAIN_MS);
    if (probe.rv == SCARD_E_UNSUPPORTED_FEATURE)
        identity->match = MATCH_NO;
    if (probe.rv != SCARD_S_SUCCESS)
        return;
    identity->info = probe.info;
    identity_note_address(identity);
    identity->is_connected = probe.info.reader.connected;
    if (identity->match == MATCH_UNKNOWN)
        identity->match = match_by_info(identity);
}

void identity_note_card(struct identity *identity)
{
    /* The answer to an open question could be older than the card. */
    if (identity->match == MATCH_YES)
        drop_probe(identity);
    identity->is_connected = true;
    identity->next_probe = 0;
}
