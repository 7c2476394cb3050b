#include "acsctl/taps/tag_job.h"

struct running {
    const struct tag_job *job;
    struct tag_keys keys;
    /* The tag at hand, from its opening until its line has been printed. */
    struct tag_visit visit;
    bool has_worked;
};

static bool is_done(void *context)
{
    const struct tag_job *job = ((struct running *)context)->job;

    return job->is_done(job->context);
}

static bool handles_many(const struct tag_job *job)
{
    return job->options->taps.count > 1 || job->is_done != NULL;
}

static void identify(const struct tag_visit *visit, const struct tag_job *job)
{
    const struct tag *tag = visit->tag;
    const struct tally *tally = visit->tap->tally;
    json_t *result = visit->result;

    json_object_set_new(result, "uid", tag->uid_size > 0 ? json_hex(tag_uid(tag)) : json_null());
    json_object_set_new(result, "type", json_text(tag->kind != NULL ? tag->kind->type : NULL));
    if (tally->rule == COUNT_CARDS && job->is_done == NULL) {
        uint32_t number = tally_number_of(tally, member_text(result, "uid", NULL));

        json_object_set_new(result, "number", json_integer(number));
        json_object_set_new(result, "of", json_integer(job->options->taps.count));
    }
}

static void work(struct tap *tap, void *context)
{
    struct running *running = context;
    const struct tag_job *job = running->job;
    const struct tag_kind *kind =
        job->kind_of != NULL ? job->kind_of(tap->atr) : tag_kind_of(tap->atr);
    struct tag *tag = tag_open_as(kind, tap->port, tap->atr, &running->keys, job->purpose);

    tag->dry_run = job->line->dry_run;
    running->visit = (struct tag_visit){.line = job->line,
                                        .tap = tap,
                                        .tag = tag,
                                        .result = tap->result,
                                        .is_one_of_many = handles_many(job),
                                        .context = job->context};
    identify(&running->visit, job);
    tap->is_repeat = tally_has_done(tap->tally, member_text(tap->result, "uid", NULL));
    if (!tap->is_repeat)
        running->has_worked = job->work(&running->visit);
    tag_close(tag);
    tap->has_left = tag->lost;
}

static void note_unused_keys(const struct tag *tag)
{
    static const char *const secrets[] = {[TAKES_NO_KEY] = "none",
                                          [TAKES_PASSWORD] = "only a password of 4 bytes",
                                          [TAKES_CLASSIC_KEYS] = "keys of 6 bytes",
                                          [TAKES_ULTRALIGHT_C_KEY] = "only a key of 16 bytes"};
    const struct tag_keys *keys = tag->keys;
    bool has_classic_keys = keys->classic_count > 0 || keys->table_count > 0;
    bool can_use_one = (keys->has_password && tag->takes == TAKES_PASSWORD) ||
                       (has_classic_keys && tag->takes == TAKES_CLASSIC_KEYS) ||
                       (keys->has_ultralight_c && tag->takes == TAKES_ULTRALIGHT_C_KEY);

    if (tag->lost || tag->kind == NULL || can_use_one)
        return;
    if (has_classic_keys)
        note("no key was used, since this tag takes %s", secrets[tag->takes]);
    else if (keys->has_password)
        note("the password was not used, since this tag takes %s", secrets[tag->takes]);
    else if (keys->has_ultralight_c)
        note("the key was not used, since only `acsctl block` uses one, on an Ultralight C");
}

/* Among many tags, an error or a warning starts with the UID. */
static struct text lead_of(const struct tag_visit *visit)
{
    const char *uid = member_text(visit->result, "uid", NULL);

    return visit->is_one_of_many && uid != NULL ? text_of("%s: ", uid) : (struct text){""};
}

static enum exit_code report(struct running *running)
{
    struct tag_visit *visit = &running->visit;
    const struct tag *tag = visit->tag;

    if (!running->has_worked)
        return fail(tag->error.exit_code, "%s%s", lead_of(visit).text, tag->error.text);

    enum exit_code exit_code = running->job->show(visit);

    if (tag->warning[0] != '\0')
        note("%s%s", lead_of(visit).text, tag->warning);
    return exit_code;
}

static enum exit_code show(struct tap *tap, void *context)
{
    struct running *running = context;
    enum exit_code exit_code = DONE;

    if (tap->is_repeat) {
        note("%s has had its turn, and does not count again",
             member_text(tap->result, "uid", "the tag"));
    } else {
        exit_code = report(running);
        note_unused_keys(running->visit.tag);
    }
    tag_free(running->visit.tag);
    return exit_code;
}

static enum tally_rule rule_of(const struct tag_job *job)
{
    return job->purpose == FOR_WRITING && handles_many(job) ? COUNT_CARDS : COUNT_TAPS;
}

enum exit_code tag_job_run(const struct tag_job *job)
{
    struct running running = {.job = job};
    enum exit_code exit_code = tag_keys_load(&running.keys, &job->options->keys);

    if (exit_code == DONE && job->add_keys != NULL)
        job->add_keys(&running.keys, job->context);
    if (exit_code == DONE && job->check != NULL)
        exit_code = job->check(job->line, &running.keys, job->context);
    if (exit_code == DONE)
        exit_code = taps_run(&(struct tap_job){.line = job->line,
                                               .options = job->options->taps,
                                               .changes_cards = job->purpose == FOR_WRITING,
                                               .rule = rule_of(job),
                                               .noun = "tag",
                                               .work = work,
                                               .show = show,
                                               .is_done = job->is_done != NULL ? is_done : NULL,
                                               .context = &running});
    tag_keys_wipe(&running.keys);
    return exit_code;
}
