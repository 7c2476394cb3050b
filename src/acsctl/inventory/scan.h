/* Finding the Bluetooth readers in range, through BlueZ. */
#pragma once

#include "acsctl/cli/output.h"

/* Listens for that long, and prints an entry of reader.conf for each reader. */
enum exit_code scan_for_readers(uint32_t seconds, bool json);
