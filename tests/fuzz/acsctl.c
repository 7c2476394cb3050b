/* What acsctl reads: hex, scripts, the values of settings, names, reader.conf and Info.plist. */
#include "fuzz.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/printable.h"
#include "acsctl/cli/script.h"
#include "acsctl/doctor/bundles.h"
#include "acsctl/families/model_names.h"
#include "acsctl/families/values.h"
#include "acsctl/reader/slot_name.h"
#include "common/card/apdu.h"
#include "common/pcscd/reader_conf.h"

#include <stdlib.h>
#include <string.h>

static void check_entry(void *context, const struct reader_conf_entry *entry)
{
    (void)context;
    assert(entry->values[FRIENDLYNAME] != NULL && entry->lines[LIBPATH] > 0);
}

static void check_problem(void *context, const struct reader_conf_problem *problem)
{
    (void)context;
    assert(problem->line >= 0 && strlen(problem->cause) > 0);
}

static void check_value(const struct setting *setting, const char *text)
{
    struct value value;
    struct value again;

    setting_near_value(setting, text);
    if (!setting_parse(setting, text, &value))
        return;
    assert((value.bits & ~setting->mask) == 0);
    assert(setting_defines(setting, &value));
    assert(setting_parse(setting, setting_format(setting, &value).text, &again) &&
           values_agree(&again, &value, UINT64_MAX));
}

static void check_printable(const char *text)
{
    char *safe = malloc(4 * strlen(text) + 1);
    struct text start = excerpt_of(text, SIZE_MAX);

    printable_copy(safe, text);
    assert(strpbrk(safe, "\x1B\n\r\x7F\xFF") == NULL && strstr(safe, "\xC2\x9B") == NULL);
    assert(strcmp(start.text, text) == 0 ||
           strncmp(start.text, text, strlen(start.text) - strlen("...")) == 0);
    free(safe);
}

static void check_script(struct bytes content)
{
    struct script script = {.path = "script"};

    if (script_from_text(&script, content) == DONE)
        status_word_explain(script.lines[0].command, script.lines[script.count - 1].command);
    script_free(&script);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor input = cursor_over((struct bytes){data, size});
    const struct family_table *table = family_table_of(1 + take_u8(&input) % (FAMILY_COUNT - 1));
    const struct setting *setting = &table->settings[take_u8(&input) % table->setting_count];
    char *text = strndup(input.rest.size > 0 ? (const char *)input.rest.data : "", input.rest.size);
    uint8_t storage[16];

    check_value(setting, text);
    hex_parse(text, &BUFFER_OVER(storage));
    check_printable(text);
    check_script(input.rest);
    model_name_near(text);
    slot_name_is_first(text);
    assert(slot_names_are_alike(text, text));
    plist_is_rival(text);
    reader_conf_parse("reader.conf", input.rest,
                      &(struct reader_conf_visitor){check_entry, check_problem, NULL});
    free(text);
    return 0;
}
