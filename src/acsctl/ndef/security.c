/* Keeping a message from being overwritten: for good, or by a password. */
#include "acsctl/ndef/mapping.h"

#include "acsctl/memory/type2.h"

static bool is_possible(struct ndef_tag *ndef, enum tag_security security)
{
    struct tag *tag = ndef->tag;

    if (tag->lost)
        return false;
    if (ndef->mapping == NULL || ndef->state == NDEF_UNREADABLE)
        return ndef_fail_without_message(ndef);
    if (ndef->mapping->lock == NULL)
        return tag_fail(tag, BAD_TAG,
                        "acsctl locks only tags of types 2 and 5, and sets the password only "
                        "of an NTAG or an Ultralight EV1");
    if (security == SECURITY_LOCK && ndef->forbids_reading)
        return tag_fail(tag, REFUSED, FORBIDS_READING);
    if (security == SECURITY_LOCK)
        return ndef->mapping->can_lock(ndef);
    if (tag->kind != &type2_kind)
        return tag_fail(tag, BAD_TAG,
                        "acsctl sets the password only of an NTAG or an Ultralight EV1");
    return type2_can_change_password(tag);
}

bool ndef_can_secure(struct ndef_tag *ndef, enum tag_security security)
{
    if (is_possible(ndef, security) && !ndef->tag->lost)
        return true;
    ndef_say_what_is_left(ndef);
    return false;
}

static bool apply(struct ndef_tag *ndef, enum tag_security security)
{
    if (security == SECURITY_LOCK)
        return ndef->mapping->lock(ndef);
    if (security == SECURITY_PROTECT)
        return type2_protect(ndef->tag);
    return type2_unprotect(ndef->tag);
}

bool ndef_secure(struct ndef_tag *ndef, enum tag_security security)
{
    if (!ndef_can_secure(ndef, security))
        return false;
    if (apply(ndef, security) && !ndef->tag->lost)
        return true;
    ndef_say_what_is_left(ndef);
    return false;
}
