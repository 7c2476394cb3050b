#include "model/model.h"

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
