/* Android application records, which make a phone open or install an app. */
#include "acsctl/ndef/records/kinds.h"

#include <ctype.h>
#include <string.h>

#define APP_TYPE "android.com:pkg"

/* Two or more parts with dots between them, each of which starts with a letter. */
static bool is_package(const char *name)
{
    for (const char *at = name; *at != '\0'; at++) {
        bool starts_part = at == name || at[-1] == '.';

        if (!isalpha((uint8_t)*at) && (starts_part || strchr("0123456789_.", *at) == NULL))
            return false;
    }
    return strchr(name, '.') != NULL && name[strlen(name) - 1] != '.';
}

static bool build(struct buffer *message, const struct record_draft *draft, struct error *remark)
{
    const char *value = draft->value;

    if (!is_package(value))
        return error_set(remark, BAD_INPUT, "\"%s\" is no package name, such as org.example.app",
                         EXCERPT(value));
    ndef_add_record(message, TNF_EXTERNAL, APP_TYPE, NO_BYTES, text_bytes(value));
    return true;
}

static void decode(const struct ndef_record *record, json_t *object)
{
    if (ndef_record_is(record, TNF_EXTERNAL, APP_TYPE))
        json_object_set_new(object, "package", ndef_string("", record->payload));
}

const struct record_kind app_record = {.name = "app",
                                       .value_name = "PACKAGE",
                                       .help = "an Android app to open or install",
                                       .build = build,
                                       .decode = decode,
                                       .member = "package"};
