/*
 * Matching a `pattern`, the argument of --reader: a port, a serial number, a model or part of a
 * name. NULL matches every reader.
 */
#pragma once

#include "acsctl/reader/reader_info.h"

#define READER_VARIABLE "ACSCTL_READER"

/* Whether it is worth asking readers for their serial numbers. */
bool pattern_may_be_serial(const char *pattern);
/* A port or a serial number fits one reader only. */
bool match_port_or_serial(const char *pattern, const struct reader_info *reader);
/* The pattern may name the model or its family. */
bool match_model(const char *pattern, enum family_id family, const char *model);
bool match_in_name(const char *pattern, const char *slot_name);
/* Whether the name alone shows that the slot is one that is meant. */
bool match_by_name(const char *pattern, const char *slot_name);
/* Whether the name alone shows that the slot is of another model than the one that is meant. */
bool match_ruled_out(const char *pattern, const char *slot_name);
/* Says on standard error that no reader matches. */
void match_report_none(const char *pattern);
