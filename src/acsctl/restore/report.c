#include "acsctl/restore/plan.h"

#include <string.h>

enum {
    /* A longer list of blocks is cut short, so that the message around it stays whole. */
    LONGEST_LIST = 200,
};

size_t restore_block_count(const struct restore *restore)
{
    return restore->tag->memory_size / restore->tag->block_size;
}

size_t restore_count(const struct restore *restore, enum fate fate)
{
    size_t count = 0;

    for (size_t block = 0; block < restore_block_count(restore); block++) {
        if (restore->fates[block] == fate)
            count++;
    }
    return count;
}

struct text restore_list(const struct restore *restore, enum fate fate)
{
    struct text runs = {""};

    for (size_t block = 0; block < restore_block_count(restore); block++) {
        size_t first = block;

        if (restore->fates[block] != fate)
            continue;
        if (strlen(runs.text) > LONGEST_LIST) {
            text_list(&runs, "...");
            break;
        }
        while (block + 1 < restore_block_count(restore) && restore->fates[block + 1] == fate)
            block++;
        text_list(&runs, block == first ? TEXT("%zu", block) : TEXT("%zu-%zu", first, block));
    }
    return text_of("%s%s %s", restore->kind->block_name,
                   restore_count(restore, fate) == 1 ? "" : "s", runs.text);
}

static bool lacks_more_than_uid(const struct restore *restore)
{
    return restore_count(restore, FATE_SAME) + restore_count(restore, FATE_SKIP_UID) <
           restore_block_count(restore);
}

struct text restore_summary(const struct restore *restore)
{
    size_t data = restore_count(restore, FATE_WRITE_DATA);
    size_t security = restore_count(restore, FATE_WRITE_SECURITY);

    if (!lacks_more_than_uid(restore))
        return text_of("it holds the dump already");
    if (data == 0 && security == 0)
        return text_of("it holds the dump already, except for what is skipped");

    struct text summary =
        text_of("%s %zu %s%s of data", restore->tag->dry_run ? "would restore" : "restored", data,
                restore->kind->block_name, data == 1 ? "" : "s");

    if (security == 0)
        return summary;
    return text_of("%s and %zu of %s", summary.text, security, restore->kind->security_name);
}
