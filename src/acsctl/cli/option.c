#include "acsctl/cli/option.h"

#include "acsctl/cli/input.h"

#include <string.h>

enum {
    MAX_SECONDS = 600,
    /* Its milliseconds must fit an int. */
    MAX_TIMEOUT_DAYS = 24,
    SECONDS_PER_DAY = 24 * 60 * 60,
};

const struct command_option *const standard_options =
    OPTIONS(FLAG_OPTION("help", 'h', NULL, "show help"),
            FLAG_OPTION("version", 'V', NULL, "show the version"));

enum exit_code parse_flag(const struct command_option *option, const char *value)
{
    (void)value;
    *(bool *)option->target = true;
    return DONE;
}

enum exit_code parse_text(const struct command_option *option, const char *value)
{
    *(const char **)option->target = value;
    return DONE;
}

enum exit_code parse_count(const struct command_option *option, const char *value)
{
    if (!text_to_number(value, 1, UINT32_MAX, option->target))
        return fail(BAD_INPUT, "--%s takes a number from 1 to %u, not \"%s\"", option->name,
                    UINT32_MAX, EXCERPT(value));
    return DONE;
}

/* Rounds up to whole units. */
static bool store_time(const char *value, uint64_t unit_us, uint64_t max_s, uint32_t *target)
{
    uint64_t microseconds = 0;

    if (!duration_parse(value, "s", &microseconds) || microseconds == 0 ||
        microseconds > max_s * MICROSECONDS_PER_SECOND)
        return false;
    *target = (uint32_t)((microseconds + unit_us - 1) / unit_us);
    return true;
}

enum exit_code parse_seconds(const struct command_option *option, const char *value)
{
    if (!store_time(value, MICROSECONDS_PER_SECOND, MAX_SECONDS, option->target))
        return fail(BAD_INPUT, "--%s takes a number from 1 to %d, not \"%s\"", option->name,
                    MAX_SECONDS, EXCERPT(value));
    return DONE;
}

enum exit_code parse_timeout(const struct command_option *option, const char *value)
{
    uint64_t max_s = (uint64_t)MAX_TIMEOUT_DAYS * SECONDS_PER_DAY;

    if (!store_time(value, MICROSECONDS_PER_MS, max_s, option->target))
        return fail(BAD_INPUT,
                    "--%s takes a time such as 30s, 500ms or 2min, of up to %d days, not \"%s\"",
                    option->name, MAX_TIMEOUT_DAYS, EXCERPT(value));
    return DONE;
}

enum exit_code parse_json(struct command_line *line, const char *value)
{
    (void)value;
    line->json = true;
    return DONE;
}

enum exit_code parse_force(struct command_line *line, const char *value)
{
    (void)value;
    line->force = true;
    return DONE;
}

enum exit_code parse_dry_run(struct command_line *line, const char *value)
{
    (void)value;
    line->dry_run = true;
    return DONE;
}

static const struct command_option *row_named(const struct command_option *options,
                                              const char *name)
{
    for (const struct command_option *option = options; option->name != NULL; option++) {
        if (strcmp(option->name, name) == 0)
            return option;
    }
    return NULL;
}

const struct command_option *option_named(const struct command_option *options, const char *name)
{
    const struct command_option *row = row_named(options, name);

    if (row != NULL && row->alias_of != NULL)
        return row_named(options, row->alias_of);
    return row;
}
