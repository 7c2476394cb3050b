#include "acsctl/selftest/results.h"

#define NAME_CHECK(check, name) name,
static const char *const check_names[] = {CHECKS(NAME_CHECK)};

static const char *const result_names[] = {
    [NOT_TRIED] = "not tried",
    [CONFIRMED] = "confirmed",
    [CONTRADICTED] = "contradicted",
};

void results_init(struct results *results)
{
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        results->notes[check] = json_array();
        results->events[check] = json_array();
    }
}

void results_free(struct results *results)
{
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        json_decref(results->notes[check]);
        json_decref(results->events[check]);
    }
}

void results_add(struct results *results, enum check check, enum result result, const char *format,
                 ...)
{
    char *seen = results->seen[check];
    char more[sizeof(results->seen[check])];

    FORMAT_ARGUMENTS(more, sizeof(more), format);
    text_append(seen, sizeof(results->seen[check]), "%s%s", seen[0] != '\0' ? "; " : "", more);
    if (result > results->result[check])
        results->result[check] = result;
    if (result == CONTRADICTED)
        results->surprised[check] = true;
}

void results_note(struct results *results, enum check check, const char *format, ...)
{
    char text[sizeof(results->seen[check])];

    FORMAT_ARGUMENTS(text, sizeof(text), format);
    json_array_append_new(results->notes[check], json_text(text));
    results->surprised[check] = true;
}

void results_skip(struct results *results, enum check check, const char *reason)
{
    if (results->seen[check][0] == '\0')
        results_add(results, check, NOT_TRIED, "%s", reason);
}

unsigned results_count(const struct results *results, enum result result)
{
    unsigned count = 0;

    for (enum check check = 0; check < CHECK_COUNT; check++) {
        if (results->result[check] == result)
            count++;
    }
    return count;
}

json_t *results_json(const struct results *results)
{
    json_t *checks = json_array();

    for (enum check check = 0; check < CHECK_COUNT; check++)
        json_array_append_new(checks,
                              json_pack("{s:s, s:s, s:o, s:O, s:O}", "name", check_names[check],
                                        "result", result_names[results->result[check]], "seen",
                                        json_text(results->seen[check]), "notes",
                                        results->notes[check], "events", results->events[check]));
    return checks;
}

static void print_details(const char *kind, const json_t *texts)
{
    FOR_EACH_ITEM (text, texts)
        print_wrapped(TEXT("%21s%-14s", "", kind), json_string_value(text));
}

void results_print(const struct results *results)
{
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        print_wrapped(TEXT("%-21s%-14s", check_names[check], result_names[results->result[check]]),
                      results->seen[check]);
        print_details("note", results->notes[check]);
        print_details("driver saw", results->events[check]);
    }
    print_line("%u confirmed, %u contradicted, %u not tried", results_count(results, CONFIRMED),
               results_count(results, CONTRADICTED), results_count(results, NOT_TRIED));
}
