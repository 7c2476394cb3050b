#include "model/model.h"

#include "base/text.h"

static const struct family families[] = {
    [FAMILY_UNKNOWN] = {"unknown", ROLE_CONTACT, ROLE_CONTACT, false, 0, 0},
    [FAMILY_WALLETMATE2] = {"walletmate2", ROLE_CONTACTLESS, ROLE_SAM, true, 0x0200, 0x8000},
    [FAMILY_ACR1555] = {"acr1555u", ROLE_CONTACTLESS, ROLE_SAM, true, 0x0200, 0x8000},
    [FAMILY_AMR220] = {"amr220", ROLE_CONTACTLESS, ROLE_CONTACT, false, 0, 0},
    [FAMILY_ACR1252] = {"acm1252u", ROLE_CONTACTLESS, ROLE_SAM, true, 0x0002, 0},
};

static const struct model models[] = {
#define MODEL(...) {__VA_ARGS__},
#include "model/models.def"
#undef MODEL
};

static const struct model unknown = {0, "CCID reader", "CCID reader", FAMILY_UNKNOWN, 0};

const struct model *model_find(uint16_t vendor_id, uint16_t product_id)
{
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        if (vendor_id == ACS_VENDOR_ID && models[i].product_id == product_id)
            return &models[i];
    }
    return &unknown;
}

bool model_is_bootloader(uint16_t product_id)
{
    static const uint16_t bootloaders[] = {0x223d, 0x225c, 0x226a, 0x2302, 0x2306, 0x2309, 0x2400};

    for (size_t i = 0; i < COUNT_OF(bootloaders); i++) {
        if (bootloaders[i] == product_id)
            return true;
    }
    return false;
}

enum family_id family_named(const char *name)
{
    for (enum family_id family = 0; family < FAMILY_COUNT; family++) {
        if (text_same_name(name, families[family].name))
            return family;
    }
    return FAMILY_UNKNOWN;
}

const char *family_name(enum family_id family)
{
    return families[family].name;
}

const struct family *model_family(const struct model *model)
{
    return &families[model->family];
}

enum slot_role model_slot_role(const struct model *model, unsigned position)
{
    const struct family *family = model_family(model);

    return position == 0 ? family->first_slot : family->further_slots;
}

const char *slot_role_name(enum slot_role role)
{
    static const char *const names[] = {
        [ROLE_CONTACT] = "contact",
        [ROLE_CONTACTLESS] = "contactless",
        [ROLE_SAM] = "sam",
    };

    return names[role];
}
