#include "acsctl/taps/tally.h"

struct tally tally_new(enum tally_rule rule)
{
    return (struct tally){.rule = rule, .results = json_object(), .counted_uids = json_object()};
}

void tally_free(struct tally *tally)
{
    json_decref(tally->results);
    json_decref(tally->counted_uids);
}

static bool has_counted(const struct tally *tally, const char *uid)
{
    return uid != NULL && json_object_get(tally->counted_uids, uid) != NULL;
}

static void add_card(struct tally *tally, const char *uid, enum exit_code exit_code, bool has_left)
{
    bool has_had_its_turn = exit_code == DONE || !has_left;

    json_object_set_new(tally->results, uid, json_integer(exit_code));
    if (has_had_its_turn && !has_counted(tally, uid)) {
        json_object_set_new(tally->counted_uids, uid, json_true());
        tally->counted++;
    }
}

void tally_add(struct tally *tally, const char *uid, enum exit_code exit_code, bool has_left)
{
    if (tally->rule == COUNT_TAPS) {
        tally->first_failure = first_failure(tally->first_failure, exit_code);
        tally->counted++;
    } else if (uid != NULL) {
        add_card(tally, uid, exit_code, has_left);
    } else if (exit_code == DONE) {
        tally->counted++;
    }
}

bool tally_has_done(const struct tally *tally, const char *uid)
{
    const json_t *result = uid != NULL ? json_object_get(tally->results, uid) : NULL;

    return result != NULL && json_integer_value(result) == DONE;
}

uint32_t tally_number_of(const struct tally *tally, const char *uid)
{
    return has_counted(tally, uid) ? tally->counted : tally->counted + 1;
}

enum exit_code tally_exit_code(const struct tally *tally)
{
    enum exit_code exit_code = tally->first_failure;
    const char *uid = NULL;
    json_t *result = NULL;

    json_object_foreach (tally->results, uid, result)
        exit_code = first_failure(exit_code, (enum exit_code)json_integer_value(result));
    return exit_code;
}
