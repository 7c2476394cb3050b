/* A serial port that is ours alone, raw, 8-N-1 and non-blocking. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A descriptor, or -1 with errno set: EBUSY when another program has the port. */
int tty_open(const char *path);
/* Also discards whatever is waiting in either direction. */
bool tty_set_speed(int fd, uint32_t bps);
void tty_close(int fd);
