noinst_LIBRARIES += libdriver.a
libdriver_a_SOURCES = \
	src/driver/ccid/ccid.h \
	src/driver/ccid/chain.c \
	src/driver/ccid/exchange.c \
	src/driver/channel/channel.c src/driver/channel/channel.h \
	src/driver/channel/recovery.c src/driver/channel/recovery.h \
	src/driver/channel/turns.c src/driver/channel/turns.h \
	src/driver/ifd/attributes.c \
	src/driver/ifd/control.c \
	src/driver/ifd/ifd.h \
	src/driver/ifd/info.c \
	src/driver/ifd/luns.c \
	src/driver/ifd/reader_conf.c \
	src/driver/link/counters.c src/driver/link/counters.h \
	src/driver/link/device.c src/driver/link/device.h \
	src/driver/link/inbox.c src/driver/link/inbox.h \
	src/driver/link/link.c src/driver/link/link.h \
	src/driver/link/poller.c src/driver/link/poller.h \
	src/driver/link/serial/serial.c \
	src/driver/link/serial/tty.c src/driver/link/serial/tty.h \
	src/driver/link/usb/describe.c \
	src/driver/link/usb/interface.c \
	src/driver/link/usb/transfer.c \
	src/driver/link/usb/usb.h \
	src/driver/slot/calls.c src/driver/slot/calls.h \
	src/driver/slot/card_state.c src/driver/slot/card_state.h \
	src/driver/slot/check.c src/driver/slot/check.h \
	src/driver/slot/power.c src/driver/slot/power.h \
	src/driver/slot/presence.c src/driver/slot/presence.h \
	src/driver/slot/protocol.c src/driver/slot/protocol.h \
	src/driver/slot/removal.c src/driver/slot/removal.h \
	src/driver/slot/slot.c src/driver/slot/slot.h \
	src/driver/slot/slot_state.c src/driver/slot/slot_state.h \
	src/driver/slot/slots.c src/driver/slot/slots.h \
	src/driver/slot/transmit.c
DRIVER_LIBS = libdriver.a libcommon.a $(USB_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS)

if HAVE_BLUETOOTH
libdriver_a_SOURCES += \
	src/driver/link/bluetooth/acr1555.c \
	src/driver/link/bluetooth/amr220.c src/driver/link/bluetooth/amr220.h \
	src/driver/link/bluetooth/amr220_transport.c \
	src/driver/link/bluetooth/gatt.h \
	src/driver/link/bluetooth/gatt_bus.c \
	src/driver/link/bluetooth/gatt_connect.c
endif

# A plug-in needs none of libtool's machinery, so it is linked as a program with -shared.
bundledir = $(usbdropdir)/ifd-acs.bundle/Contents
bundleexecdir = $(bundledir)/Linux
bundleexec_PROGRAMS = libifd-acs.so
libifd_acs_so_SOURCES = src/driver/ifd/entry.c
libifd_acs_so_LDADD = $(DRIVER_LIBS)
libifd_acs_so_LDFLAGS = -shared -Wl,--version-script=$(srcdir)/src/driver/ifd/exports.map
libifd_acs_so_DEPENDENCIES = libdriver.a libcommon.a src/driver/ifd/exports.map
