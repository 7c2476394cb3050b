#include "acsctl/reader/match.h"

#include "acsctl/cli/output.h"
#include "acsctl/families/model_names.h"
#include "acsctl/reader/slot_name.h"

#include <string.h>
#include <strings.h>

static bool has_only_port_characters(const char *selector)
{
    return selector[strspn(selector, "0123456789-.")] == '\0';
}

/* A bus, a port, and a further port for each hub: "1-2.3". */
static bool is_usb_port(const char *selector)
{
    const char *hyphen = strchr(selector, '-');

    return has_only_port_characters(selector) && hyphen != NULL && hyphen - selector <= 3 &&
           strcspn(hyphen + 1, ".") <= 2;
}

bool selector_may_be_serial(const char *selector)
{
    return selector != NULL && !is_usb_port(selector) && model_name_find(selector) == NULL;
}

bool selector_identifies(const char *selector, const struct reader_facts *reader)
{
    return selector != NULL &&
           (strcasecmp(reader->port, selector) == 0 || strcasecmp(reader->serial, selector) == 0);
}

bool selector_covers_model(const char *selector, enum family_id family, const char *model)
{
    if (selector == NULL || text_same_name(selector, model) ||
        text_same_name(selector, family_name(family)))
        return true;

    const struct model_name *name = model_name_find(selector);

    return name != NULL && model_name_covers(name, family, model);
}

bool selector_is_in_name(const char *selector, const char *slot_name)
{
    /* A port such as 1-1 must not match inside a serial number in some other reader's name. */
    return selector != NULL && !has_only_port_characters(selector) &&
           strcasestr(slot_name, selector) != NULL;
}

bool selector_fits_name(const char *selector, const char *slot_name)
{
    const struct model *model = slot_name_model(slot_name);

    return selector == NULL || selector_is_in_name(selector, slot_name) ||
           (model != NULL && selector_covers_model(selector, model->family, model->name));
}

bool selector_rules_out(const char *selector, const char *slot_name)
{
    return selector != NULL && model_name_find(selector) != NULL &&
           slot_name_model(slot_name) != NULL && !selector_fits_name(selector, slot_name);
}

void selector_say_no_match(const char *selector)
{
    note("no reader matches \"%s\"%s", EXCERPT(selector), model_name_near(selector).hint);
}
