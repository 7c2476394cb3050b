#include "acsctl/reader/match.h"

#include "acsctl/families/model_names.h"
#include "acsctl/reader/slot_name.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"

enum {
    SHORTEST_MODEL_NUMBER = 3
};

static bool has_only_port_characters(const char *pattern)
{
    return pattern[strspn(pattern, DIGITS "-.")] == '\0';
}

/* A bus, a port, and a further port for each hub: "1-2.3". */
static bool is_usb_port(const char *pattern)
{
    const char *hyphen = strchr(pattern, '-');

    return has_only_port_characters(pattern) && hyphen != NULL && hyphen - pattern <= 3 &&
           strcspn(hyphen + 1, ".") <= 2;
}

bool pattern_may_be_serial(const char *pattern)
{
    return pattern != NULL && !is_usb_port(pattern) && model_name_find(pattern) == NULL;
}

bool match_port_or_serial(const char *pattern, const struct reader_info *reader)
{
    return pattern != NULL &&
           (strcasecmp(reader->port, pattern) == 0 || strcasecmp(reader->serial, pattern) == 0);
}

/* As people call a reader: "1252" for the ACM1252U. */
static bool is_model_number(const char *pattern, const char *model)
{
    const char *number = model + strcspn(model, DIGITS);

    return strlen(pattern) >= SHORTEST_MODEL_NUMBER && strspn(number, DIGITS) == strlen(pattern) &&
           text_starts_with(number, pattern);
}

bool match_model(const char *pattern, enum family_id family, const char *model)
{
    if (pattern == NULL || text_same_name(pattern, model) || is_model_number(pattern, model) ||
        text_same_name(pattern, family_name(family)))
        return true;

    const struct model_name *name = model_name_find(pattern);

    return name != NULL && model_name_covers(name, family, model);
}

bool match_in_name(const char *pattern, const char *slot_name)
{
    /* A port such as 1-1 must not match inside a serial number in some other reader's name. */
    return pattern != NULL && !has_only_port_characters(pattern) &&
           strcasestr(slot_name, pattern) != NULL;
}

bool match_by_name(const char *pattern, const char *slot_name)
{
    const struct model *model = model_of_slot(slot_name);

    return pattern == NULL || match_in_name(pattern, slot_name) ||
           (model != NULL && match_model(pattern, model->family, model->name));
}

bool match_ruled_out(const char *pattern, const char *slot_name)
{
    return pattern != NULL && model_name_find(pattern) != NULL &&
           model_of_slot(slot_name) != NULL && !match_by_name(pattern, slot_name);
}

void match_report_none(const char *pattern)
{
    note("no reader matches \"%s\"%s%s", EXCERPT(pattern),
         pattern == getenv(READER_VARIABLE) ? ", which " READER_VARIABLE " names" : "",
         model_name_near(pattern).hint);
}
