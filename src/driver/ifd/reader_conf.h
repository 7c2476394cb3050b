/* What pcscd has yet to open, which it tells no driver. */
#pragma once

#include "common/wire/address.h"

/* Whether pcscd's reader.conf lists this serial or Bluetooth reader, and another after it. */
bool reader_conf_has_later_entry(const struct address *address);
