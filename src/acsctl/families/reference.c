#include "acsctl/families/reference.h"

#include "acsctl/cli/output.h"
#include "acsctl/families/values.h"

static struct text help_of(const struct setting *setting)
{
    static const struct {
        const char *text;
        enum register_trait trait;
    } notes[] = {
        {"restarts the reader", RESTARTS},
        {"needs --force", NEEDS_FORCE},
        {"over Bluetooth only", BLUETOOTH_ONLY},
        {"over serial only", SERIAL_ONLY},
        {"over USB only", USB_ONLY},
        {"not exported", TRANSIENT},
    };
    const struct reg *reg = setting->reg;
    struct text help = text_of("%s", setting->help);

    if (reg->write.size == 0)
        help = text_of("%s; read-only", help.text);
    if (reg->read.size == 0)
        help = text_of("%s; write-only", help.text);
    for (size_t i = 0; i < COUNT_OF(notes); i++) {
        if (reg->traits & notes[i].trait)
            help = text_of("%s; %s", help.text, notes[i].text);
    }
    if (setting->from_owners)
        help = text_of("%s; not from a manual", help.text);
    return help;
}

static json_t *choices_json(const struct setting *setting)
{
    json_t *names = json_array();

    if (setting->kind == KIND_SET) {
        json_array_append_new(names, json_string("all"));
        json_array_append_new(names, json_string("none"));
    }
    FOR_EACH_CHOICE (choice, setting)
        json_array_append_new(names, json_string(choice->name));
    return names;
}

static json_t *reference_json(const struct setting *setting)
{
    const struct reg *reg = setting->reg;

    return json_pack("{s:s, s:s, s:s, s:b, s:b, s:o, s:o, s:b}", "name", setting->name, "values",
                     setting_list_values(setting).text, "help", help_of(setting).text, "readable",
                     reg->read.size > 0, "writable", reg->write.size > 0, "escape",
                     json_hex(reg->write.size > 0 ? reg->write : reg->read), "choices",
                     choices_json(setting), "from_manual", !setting->from_owners);
}

json_t *reference_find(enum family_id wanted, const char *name)
{
    json_t *all = json_object();

    for (enum family_id family = 0; family < FAMILY_COUNT; family++) {
        json_auto_t *settings = json_array();

        FOR_EACH_SETTING (setting, family) {
            if (name == NULL || text_same_name(name, setting->name))
                json_array_append_new(settings, reference_json(setting));
        }
        if (json_array_size(settings) > 0 && (wanted == FAMILY_UNKNOWN || wanted == family))
            json_object_set(all, family_name(family), settings);
    }
    return all;
}

static void print_family_text(enum family_id family, const json_t *settings)
{
    print_line("%s (%s)", family_table_of(family)->title, family_name(family));
    FOR_EACH_ITEM (setting, settings) {
        print_wrapped(TEXT("  %-26s", member_text(setting, "name", "")),
                      member_text(setting, "values", ""));
        print_wrapped("      ", member_text(setting, "help", ""));
    }
}

void reference_print_text(const json_t *all)
{
    bool first = true;

    for (enum family_id family = 0; family < FAMILY_COUNT; family++) {
        const json_t *settings = json_object_get(all, family_name(family));

        if (settings == NULL)
            continue;
        if (!first)
            print_line("%s", "");
        first = false;
        print_family_text(family, settings);
    }
}

static void print_family_markdown(enum family_id family, const json_t *settings)
{
    const struct family_table *table = family_table_of(family);

    printf("\n## %s (`%s`)\n\n| Setting | Values | Meaning | Escape |\n|---|---|---|---|\n",
           table->title, family_name(family));
    FOR_EACH_ITEM (setting, settings) {
        print_line("| `%s` | %s | %s | `%s` |", member_text(setting, "name", ""),
                   member_text(setting, "values", ""), member_text(setting, "help", ""),
                   member_text(setting, "escape", ""));
    }
    printf("\nWhere its manual contradicts itself or is silent:\n\n");
    for (const char *const *remark = table->remarks; *remark != NULL; remark++)
        print_line("- %s", *remark);
}

void reference_print_markdown(const json_t *all)
{
    printf("# Reader settings\n\n"
           "For `acsctl get`, `set` and `apply`, as `acsctl settings --markdown` prints them. "
           "They come from\nthe manuals unless they say otherwise, and have been tried on "
           "simulated readers only.\n");
    for (enum family_id family = 0; family < FAMILY_COUNT; family++) {
        const json_t *settings = json_object_get(all, family_name(family));

        if (settings != NULL)
            print_family_markdown(family, settings);
    }
}

void reference_offer_families(void)
{
    for (enum family_id family = FAMILY_UNKNOWN + 1; family < FAMILY_COUNT; family++)
        print_line("%s", family_name(family));
}

void reference_offer_names(bool (*is_wanted)(const struct setting *setting), const char *suffix)
{
    for (enum family_id family = 0; family < FAMILY_COUNT; family++) {
        FOR_EACH_SETTING (setting, family) {
            if (is_wanted == NULL || is_wanted(setting))
                print_line("%s%s", setting->name, suffix);
        }
    }
}

void reference_offer_values(const char *setting_name)
{
    for (enum family_id family = 0; family < FAMILY_COUNT; family++) {
        const struct setting *setting = setting_named(family, setting_name);

        if (setting == NULL)
            continue;

        json_auto_t *names = choices_json(setting);

        FOR_EACH_ITEM (name, names)
            print_line("%s", json_string_value(name));
    }
}
