/* The tables of settings, described for people and for scripts. */
#pragma once

#include "acsctl/families/family.h"

#include <jansson.h>

/*
 * The settings by family, as acsctl(1) describes them under JSON. FAMILY_UNKNOWN and a NULL name
 * stand for all. A family with nothing to show is left out.
 */
json_t *reference_find(enum family_id wanted, const char *name);
/* These print what it has found. The first is for a terminal of 80 columns. */
void reference_print_text(const json_t *all);
void reference_print_markdown(const json_t *all);

/* For shell completion: these print a word on each line, whatever the model. */
void reference_offer_families(void);
/* The names of the settings that pass the filter, which may be NULL, each with the suffix. */
void reference_offer_names(bool (*is_wanted)(const struct setting *setting), const char *suffix);
void reference_offer_values(const char *setting_name);
