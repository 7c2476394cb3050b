/* acsctl settings: the tables as a reference page. docs/settings.md is its output. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/output.h"
#include "acsctl/manual/manual.h"

static void list_notes(const struct reg *reg, char *text, size_t capacity)
{
    static const struct choice notes[] = {
        {"restarts the reader", RESTARTS},
        {"needs --force", NEEDS_FORCE},
        {"over Bluetooth only", BLUETOOTH_ONLY},
        {"over serial only", SERIAL_ONLY},
        {"over USB only", USB_ONLY},
        {"not exported", PASSING},
    };

    text_format(text, capacity, "%s", reg->write.size == 0 ? "; read-only" : "");
    text_append(text, capacity, "%s", reg->read.size == 0 ? "; write-only" : "");
    for (size_t i = 0; i < COUNT_OF(notes); i++) {
        if (reg->traits & notes[i].value)
            text_append(text, capacity, "; %s", notes[i].name);
    }
}

static json_t *setting_json(const struct setting *setting)
{
    const struct reg *reg = setting->reg;
    char values[VALUE_TEXT_SIZE];
    char help[VALUE_TEXT_SIZE];
    char notes[VALUE_TEXT_SIZE];

    setting_list_values(setting, values, sizeof(values));
    list_notes(reg, notes, sizeof(notes));
    text_format(help, sizeof(help), "%s%s", setting->help, notes);
    return json_pack("{s:s, s:s, s:s, s:b, s:b, s:o}", "name", setting->name, "values", values,
                     "help", help, "readable", reg->read.size > 0, "writable", reg->write.size > 0,
                     "escape", json_hex(reg->write.size > 0 ? reg->write : reg->read));
}

static void print_manual(enum family_id family, const json_t *settings)
{
    const struct manual *manual = manual_of(family);

    print_line("%s", "");
    print_line("## %s (`%s`)", manual->title, family_name(family));
    print_line("%s", "");
    print_line("| Setting | Values | Meaning | Escape |");
    print_line("|---|---|---|---|");
    for (size_t i = 0; i < json_array_size(settings); i++) {
        const json_t *setting = json_array_get(settings, i);

        print_line("| `%s` | %s | %s | `%s` |", member_text(setting, "name", ""),
                   member_text(setting, "values", ""), member_text(setting, "help", ""),
                   member_text(setting, "escape", ""));
    }
    print_line("%s", "");
    print_line("Where its manual contradicts itself or is silent:");
    print_line("%s", "");
    for (const char *const *reading = manual->readings; *reading != NULL; reading++)
        print_line("- %s", *reading);
}

enum outcome command_settings(const struct request *request)
{
    enum family_id only =
        request->word_count > 0 ? family_named(request->words[0]) : FAMILY_UNKNOWN;

    if (request->word_count > 0 && only == FAMILY_UNKNOWN)
        return fail(BAD_INPUT, "\"%s\" is none of walletmate2, acr1555u, amr220, acm1252u",
                    request->words[0]);

    json_t *all = json_object();

    if (!request->json) {
        print_line("# Reader settings");
        print_line("%s", "");
        print_line("For `acsctl get`, `set` and `apply`, as `acsctl settings` prints them. They "
                   "come from");
        print_line("the manuals, and have been tried on simulated readers only.");
    }
    for (enum family_id family = FAMILY_UNKNOWN + 1; family < FAMILY_COUNT; family++) {
        if (only != FAMILY_UNKNOWN && family != only)
            continue;

        json_t *settings = json_array();

        for (size_t i = 0; i < manual_of(family)->setting_count; i++)
            json_array_append_new(settings, setting_json(&manual_of(family)->settings[i]));
        if (!request->json)
            print_manual(family, settings);
        json_object_set_new(all, family_name(family), settings);
    }
    if (request->json)
        print_json(json_incref(all));
    json_decref(all);
    return DONE;
}
