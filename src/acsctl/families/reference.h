/* The tables of settings, described for people and for scripts. */
#pragma once

#include "acsctl/families/family.h"

#include <jansson.h>

/* As acsctl(1) describes it under JSON. */
json_t *reference_json(const struct setting *setting);
/* These take an array of such objects. The first is for a terminal of 80 columns. */
void reference_print_text(enum family_id family, const json_t *settings);
void reference_print_markdown(enum family_id family, const json_t *settings);

/* For shell completion: these print a word on each line, whatever the model. */
void reference_offer_families(void);
/* The names of the settings that pass the filter, which may be NULL, each with the suffix. */
void reference_offer_names(bool (*is_wanted)(const struct setting *setting), const char *suffix);
void reference_offer_values(const char *setting_name);
