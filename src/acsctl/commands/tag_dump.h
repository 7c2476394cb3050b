/* What is known of a tag's memory, as hex, JSON or a file. */
#pragma once

#include "acsctl/nfc/tag.h"

void dump_print(const struct nfc_tag *tag);
void dump_to_json(const struct nfc_tag *tag, json_t *result);
enum outcome dump_to_file(const struct nfc_tag *tag, const char *path, bool overwrite);
