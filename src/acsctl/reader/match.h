/* The argument of --reader, or NULL: a port, a serial number, a model or part of a name. */
#pragma once

#include "acsctl/reader/reader_info.h"

/* Whether it is worth asking readers for their serial numbers. */
bool selector_may_be_serial(const char *selector);
/* By its port or its serial number, which no other reader has. */
bool selector_identifies(const char *selector, const struct reader_facts *reader);
/* By model or family. No selector means every reader. */
bool selector_covers_model(const char *selector, enum family_id family, const char *model);
bool selector_is_in_name(const char *selector, const char *slot_name);
/* Whether the name alone shows that the slot is one that is meant. */
bool selector_fits_name(const char *selector, const char *slot_name);
/* Whether the name alone shows that the slot is of another model than the one that is meant. */
bool selector_rules_out(const char *selector, const char *slot_name);
/* On standard error. */
void selector_say_no_match(const char *selector);
