/* The argument of --reader, or NULL: a port, a serial number, a model or part of a name. */
#pragma once

#include "acsctl/reader/reader_info.h"

#define READER_VARIABLE "ACSCTL_READER"

/* Whether it is worth asking readers for their serial numbers. */
bool pattern_may_be_serial(const char *pattern);
/* By its port or its serial number, which no other reader has. */
bool match_port_or_serial(const char *pattern, const struct reader_info *reader);
/* By model or family. No selector means every reader. */
bool match_model(const char *pattern, enum family_id family, const char *model);
bool match_in_name(const char *pattern, const char *slot_name);
/* Whether the name alone shows that the slot is one that is meant. */
bool match_by_name(const char *pattern, const char *slot_name);
/* Whether the name alone shows that the slot is of another model than the one that is meant. */
bool match_ruled_out(const char *pattern, const char *slot_name);
/* On standard error. */
void match_report_none(const char *pattern);
