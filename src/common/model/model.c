#include "common/model/model.h"

#include "common/base/text.h"

/* P1 and P2 after FF CA. */
enum {
    GET_DATA_ISO14443 = 0x0200,
    GET_DATA_OTHER = 0x8000,
    GET_PICC_DATA = 0x0002,
};

static const struct family families[] = {
    [FAMILY_UNKNOWN] = {.name = "unknown",
                        .first_slot = ROLE_CONTACT,
                        .further_slots = ROLE_CONTACT},
    [FAMILY_WALLETMATE2] = {.name = "walletmate2",
                            .first_slot = ROLE_CONTACTLESS,
                            .further_slots = ROLE_SAM,
                            .tells_technology = true,
                            .iso14443_data = GET_DATA_ISO14443,
                            .other_data = GET_DATA_OTHER},
    [FAMILY_ACR1555] = {.name = "acr1555u",
                        .first_slot = ROLE_CONTACTLESS,
                        .further_slots = ROLE_SAM,
                        .tells_technology = true,
                        .iso14443_data = GET_DATA_ISO14443,
                        .other_data = GET_DATA_OTHER},
    [FAMILY_AMR220] = {.name = "amr220",
                       .first_slot = ROLE_CONTACTLESS,
                       .further_slots = ROLE_CONTACT},
    [FAMILY_ACR1252] = {.name = "acm1252u",
                        .first_slot = ROLE_CONTACTLESS,
                        .further_slots = ROLE_SAM,
                        .tells_technology = true,
                        .iso14443_data = GET_PICC_DATA},
};

static const struct model models[] = {
#define MODEL(...) {__VA_ARGS__},
#include "common/model/models.def"
#undef MODEL
};

static const struct model unknown = {
    .friendly_name = "CCID reader", .name = "CCID reader", .family = FAMILY_UNKNOWN};

const struct model *model_find(uint16_t vendor_id, uint16_t product_id)
{
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        if (vendor_id == ACS_VENDOR_ID && models[i].product_id == product_id)
            return &models[i];
    }
    return &unknown;
}

const struct model *model_of_slot(const char *slot_name)
{
    FOR_EACH (model, models, COUNT_OF(models)) {
        if (text_starts_with(slot_name, model->friendly_name))
            return model;
    }
    return NULL;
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
