/* Which readers of reader.conf pcscd has yet to open. pcscd itself does not tell a driver. */
#pragma once

#include "common/wire/address.h"

/* Whether reader.conf lists this serial or Bluetooth reader, and a further reader after it. */
bool reader_conf_has_later_entry(const struct address *address);
