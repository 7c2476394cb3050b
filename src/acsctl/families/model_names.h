/* Models as people name them: as on the box, or as `acsctl list` does. */
#pragma once

#include "acsctl/cli/suggestion.h"
#include "common/model/model.h"

struct model_name {
    const char *name;
    enum family_id family;
    /* The driver's name for the model. NULL where the name stands for the whole family. */
    const char *model;
    /* It only borrows the manual of the model that its family is named after. */
    bool sibling;
};

/* Letter case, spaces, hyphens, "ACS" and an ending such as "-A1" do not matter. May be NULL. */
const struct model_name *model_name_find(const char *text);
bool model_name_covers(const struct model_name *name, enum family_id family, const char *model);
struct suggestion model_name_near(const char *text);
