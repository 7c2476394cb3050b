/*
 * The subprocess that examines a reader. Before each step that could hang, it sends the verdict
 * that holds if it is not heard from again.
 */
#pragma once

#include "acsctl/reader/subprocess.h"

/* `pattern` is the argument of --reader, or NULL. Each message has a verdict's changed members. */
struct subprocess *examination_start(const char *pattern);
