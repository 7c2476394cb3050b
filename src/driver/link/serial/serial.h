/* The WalletMate II Boost on RS-232 or point-to-point RS-485. */
#pragma once

#include "driver/link/link.h"

enum status serial_link_create(const struct address *address, struct link **link);
