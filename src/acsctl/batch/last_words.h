/* A line for standard error that comes last, whether the program exits or a signal ends it. */
#pragma once

/* A later call replaces the line. Signals must then be blocked, so that none finds half of it. */
void last_words_set(const char *text);
