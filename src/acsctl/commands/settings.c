/* acsctl settings: what can be set, on every model or on some. It needs no reader. */
#include "acsctl/commands/commands.h"

#include "acsctl/families/model_names.h"
#include "acsctl/families/reference.h"
#include "acsctl/settings/reading.h"

static bool markdown;

struct query {
    /* FAMILY_UNKNOWN and NULL stand for all. */
    enum family_id family;
    const char *name;
};

/* Its name as the tables spell it, or NULL if no model has it. */
static const char *known_setting(const char *name)
{
    for (enum family_id family = 0; family < FAMILY_COUNT; family++) {
        if (setting_named(family, name) != NULL)
            return setting_named(family, name)->name;
    }
    return NULL;
}

static enum exit_code take_word(struct query *query, const char *word)
{
    const struct model_name *model = model_name_find(word);
    const char *setting = known_setting(word);

    if (model != NULL && query->family == FAMILY_UNKNOWN) {
        query->family = model->family;
        return DONE;
    }
    if (setting != NULL && query->name == NULL) {
        query->name = setting;
        return DONE;
    }
    if (model != NULL || setting != NULL)
        return fail(BAD_INPUT, "settings takes at most one model or reader, and one setting");

    struct suggestion suggestion = setting_near(FAMILY_UNKNOWN, word);

    return fail(BAD_INPUT,
                "\"%s\" is no setting, and none of walletmate2, acr1555u, amr220, acm1252u%s",
                EXCERPT(word), suggestion_or(&suggestion, model_name_near(word).hint));
}

static enum exit_code take_family(struct device *device, void *argument)
{
    struct query *query = argument;

    query->family = device->info.family;
    if (query->family == FAMILY_UNKNOWN)
        return fail(NOT_ON_THIS_MODEL, "acsctl knows no settings of this reader");
    return DONE;
}

static enum exit_code take_reader(struct query *query, const struct reader_choice *reader)
{
    /* A model's name says enough, whether or not such a reader is attached. */
    if (model_name_find(reader->pattern) != NULL)
        return take_word(query, reader->pattern);
    return with_device(reader, take_family, query);
}

static enum exit_code take_words(struct query *query, char *const *words, int count)
{
    enum exit_code exit_code = DONE;

    for (int i = 0; i < count && exit_code == DONE; i++) {
        /* "WalletMate II" may come without quotes. */
        struct text pair = text_of("%s %s", words[i], i + 1 < count ? words[i + 1] : "");

        if (i + 1 < count && model_name_find(pair.text) != NULL) {
            exit_code = take_word(query, pair.text);
            i++;
        } else {
            exit_code = take_word(query, words[i]);
        }
    }
    return exit_code;
}

static enum exit_code parse_query(struct query *query, const struct command_line *line)
{
    const struct setting *setting = NULL;
    enum exit_code exit_code = DONE;

    if (line->json && markdown)
        return fail(BAD_INPUT, "choose between --json and --markdown");
    if (line->reader.pattern != NULL)
        exit_code = take_reader(query, &line->reader);
    if (exit_code == DONE)
        exit_code = take_words(query, line->args, line->arg_count);
    if (exit_code == DONE && query->family != FAMILY_UNKNOWN && query->name != NULL)
        exit_code = setting_find(query->family, "", query->name, &setting);
    return exit_code;
}

static enum exit_code run_settings(const struct command_line *line)
{
    struct query query = {.family = FAMILY_UNKNOWN};
    enum exit_code exit_code = parse_query(&query, line);

    if (exit_code != DONE)
        return exit_code;

    json_auto_t *all = reference_find(query.family, query.name);

    if (line->json)
        print_json(json_incref(all));
    else if (markdown)
        reference_print_markdown(all);
    else
        reference_print_text(all);
    return DONE;
}

static void complete_settings(char *const *args, int count, const char *partial)
{
    (void)args;
    (void)count;
    (void)partial;
    reference_offer_families();
    reference_offer_names(NULL, "");
}

const struct command command_settings = {
    .name = "settings",
    .arguments = "[MODEL] [NAME]",
    .max_args = 3,
    .purpose = "List the settings and their values",
    .options = OPTIONS(
        READER_FILTER_OPTION, JSON_OPTION,
        FLAG_OPTION("markdown", 0, &markdown, "print tables in Markdown, with the escapes")),
    .examples = EXAMPLES("settings acr1555u", "settings polling-interval"),
    .complete = complete_settings,
    .run = run_settings,
};
