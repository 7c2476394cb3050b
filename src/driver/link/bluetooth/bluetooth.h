/* The two Bluetooth LE links. They exist only in a build with libsystemd. */
#pragma once

#include "driver/link/link.h"

enum status acr1555_link_create(const struct address *address, const struct config *config,
                                struct link **link);
enum status amr220_link_create(const struct address *address, const struct config *config,
                               struct link **link);
