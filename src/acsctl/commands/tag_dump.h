/* What is known of a tag's memory, as hex, JSON or a file. */
#pragma once

#include "acsctl/nfc/tag.h"

void dump_print(const struct tag *tag);
void dump_to_json(const struct tag *tag, json_t *result);
enum exit_code dump_to_file(const struct tag *tag, const char *path, bool overwrite);
