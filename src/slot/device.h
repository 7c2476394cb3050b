/* What the interfaces of one physical reader share: a reset hits them all. */
#pragma once

#include "link/link.h"

struct device;

/* Joins `device`, or a new one if that is NULL. NULL when memory or places have run out. */
struct device *device_join(struct device *device, struct link *link);
void device_part(struct device *device, struct link *link);

/* An interface talks to the reader only between these two. Entering waits out a reset. */
void device_enter(struct device *device);
void device_leave(struct device *device);
/* For an interface that has entered: lets a reset that another has begun go first. */
void device_yield(struct device *device);
/*
 * Resets the reader through a link that has entered. The others get a moment to finish their
 * commands and are then interrupted with ST_GONE, as this one is if another was quicker.
 */
enum status device_reset(struct device *device, struct link *link);
