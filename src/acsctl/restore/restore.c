#include "acsctl/restore/plan.h"

#include "acsctl/dumps/key_file.h"

#include <stdlib.h>
#include <string.h>

static const struct restore_kind *const kinds[] = {&classic_restore, &type2_restore,
                                                   &type5_restore};

struct restore *restore_new(const struct dump *dump, bool force)
{
    struct restore *restore = allocate(1, sizeof(*restore));

    restore->dump = dump;
    restore->force = force;
    return restore;
}

void restore_free(struct restore *restore)
{
    tag_keys_wipe(&restore->dumps_keys);
    free(restore);
}

void restore_add_keys(struct tag_keys *keys, const struct dump *dump)
{
    tag_keys_add_dump(keys, dump);
    if (!keys->has_password && dump_password(dump).size > 0)
        tag_keys_add(keys, dump_password(dump));
}

static bool choose_kind(struct restore *restore)
{
    struct tag *tag = restore->tag;
    const struct restore_kind *of_card = NULL;
    const struct restore_kind *of_dump = NULL;

    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (kinds[i]->tag_kind == tag->kind)
            of_card = kinds[i];
        if (kinds[i]->dump_kind == restore->dump->kind)
            of_dump = kinds[i];
    }
    if (of_card == NULL)
        return tag_fail(tag, BAD_TAG,
                        "this is a type %s tag, and acsctl restores only a MIFARE Classic, a type "
                        "2 or a type 5 tag",
                        tag->kind->type);
    if (of_dump != NULL && of_dump != of_card)
        return tag_fail(tag, BAD_TAG, "the dump is of a %s, and this is a %s", of_dump->name,
                        of_card->name);
    restore->kind = of_card;
    return true;
}

bool restore_run(struct restore *restore, struct tag *tag)
{
    restore->tag = tag;
    memset(restore->fates, FATE_SAME, sizeof(restore->fates));
    if (tag->opening == TAG_UNUSABLE || !choose_kind(restore))
        return false;
    if (!restore->kind->plan(restore) || tag->lost)
        return false;
    if (tag->dry_run)
        return true;

    bool changes_security = restore_count(restore, FATE_WRITE_SECURITY) > 0;

    if (changes_security && !restore->force)
        return tag_fail(tag, REFUSED,
                        "the dump would change the %s in %s, which may be for good, so nothing "
                        "was written; --dry-run lists the changes, and --force allows them",
                        restore->kind->security_name,
                        restore_list(restore, FATE_WRITE_SECURITY).text);
    if (!restore->kind->write_data(restore))
        return false;
    if (!changes_security)
        return true;
    return restore->kind->write_security(restore);
}
