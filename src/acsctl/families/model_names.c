#include "acsctl/families/model_names.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static const struct model_name names[] = {
    {.name = "walletmate2", .family = FAMILY_WALLETMATE2},
    {.name = "WalletMate II", .family = FAMILY_WALLETMATE2, .model = "WalletMate II"},
    {.name = "WalletMate II Boost", .family = FAMILY_WALLETMATE2, .model = "WalletMate II"},
    {.name = "ACR1552U", .family = FAMILY_WALLETMATE2, .model = "ACR1552U", .sibling = true},
    {.name = "acr1555u", .family = FAMILY_ACR1555},
    {.name = "amr220", .family = FAMILY_AMR220},
    {.name = "AMR220-C1", .family = FAMILY_AMR220},
    {.name = "acm1252u", .family = FAMILY_ACR1252},
    {.name = "ACM1252U-Y3", .family = FAMILY_ACR1252, .model = "ACM1252U"},
    {.name = "ACR1252U", .family = FAMILY_ACR1252, .model = "ACM1252U"},
    {.name = "WalletMate", .family = FAMILY_ACR1252, .model = "WalletMate", .sibling = true},
};

/* Whether the text up to `end` is the name, apart from letter case and separators. */
static bool spells(const char *text, const char *end, const char *name)
{
    for (;; text++, name++) {
        text += strspn(text, " -_");
        name += strspn(name, " -_");
        if (text >= end || *name == '\0')
            return text >= end && *name == '\0';
        if (tolower((unsigned char)*text) != tolower((unsigned char)*name))
            return false;
    }
}

static const struct model_name *spelled_by(const char *text, const char *end)
{
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (spells(text, end, names[i].name))
            return &names[i];
    }
    return NULL;
}

const struct model_name *model_name_find(const char *text)
{
    text += strspn(text, " ");
    if (strncasecmp(text, "ACS ", strlen("ACS ")) == 0)
        text += strlen("ACS ");

    const struct model_name *name = spelled_by(text, text + strlen(text));
    const char *variant = strrchr(text, '-');

    if (name == NULL && variant != NULL && isalpha((unsigned char)variant[1]) &&
        strcspn(variant, " ") == strlen("-A1"))
        return spelled_by(text, variant);
    return name;
}

bool model_name_covers(const struct model_name *name, enum family_id family, const char *model)
{
    return name->family == family && (name->model == NULL || strcmp(name->model, model) == 0);
}

struct suggestion model_name_near(const char *text)
{
    struct suggestion suggestion = {.typed = text};

    if (model_name_find(text) != NULL)
        return suggestion;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        suggestion_consider(&suggestion, names[i].name);
    return suggestion;
}
