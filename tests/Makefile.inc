# Built on request only: nothing here is needed to build or install the driver.
EXTRA_PROGRAMS = usbfs-shim.so
usbfs_shim_so_SOURCES = tests/sim/usbfs_shim.c
usbfs_shim_so_LDFLAGS = -shared

.PHONY: simulator
simulator: all usbfs-shim.so
CLEANFILES += $(EXTRA_PROGRAMS)
