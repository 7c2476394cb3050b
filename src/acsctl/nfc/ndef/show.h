/* Parsed records as lines for people. */
#pragma once

#include <jansson.h>

/* A line for each, after the indent. Those within a smart poster are indented further. */
void ndef_print(const json_t *records, int indent);
