/* Keeps two commands from using one reader for the same purpose, such as a batch, at once. */
#pragma once

#include "acsctl/reader/device.h"

/* False if another process has the claim. Otherwise this one has it until it ends. */
bool reader_claim(const struct reader_info *reader, const char *purpose);
