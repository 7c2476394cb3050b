AM_CPPFLAGS = -I$(srcdir)/src -D_GNU_SOURCE -DSYSCONFDIR='"$(sysconfdir)"' \
	-DUSBDROPDIR='"$(usbdropdir)"' -DREADERCONFDIR='"$(readerconfdir)"' \
	$(JANSSON_CFLAGS) $(PCSC_CFLAGS) $(USB_CFLAGS) $(INIH_CFLAGS) $(SYSTEMD_CFLAGS)
# pcscd's threads have little stack to spare.
AM_CFLAGS = -std=c11 -pthread -fPIC -fvisibility=hidden $(WARNINGS) -Wframe-larger-than=8192 \
	-fdebug-prefix-map=$(abs_builddir)=.
# On i386, psabi notes an ABI change of GCC's for each file, and only about structures of our own.
WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wvla -Wmissing-prototypes -Wno-psabi \
	$(WERROR)
ARFLAGS = crD
AR_FLAGS = $(ARFLAGS)

# No I/O with a reader: shared by the driver, the tool and the tests.
noinst_LIBRARIES = libcommon.a
libcommon_a_SOURCES = \
	src/base/bytes.c src/base/bytes.h \
	src/base/clock.c src/base/clock.h \
	src/base/config.c src/base/config.h \
	src/base/ini_file.c src/base/ini_file.h \
	src/base/log.c src/base/log.h \
	src/base/status.c src/base/status.h \
	src/base/text.c src/base/text.h \
	src/card/apdu.c src/card/apdu.h \
	src/card/atr.c src/card/atr.h \
	src/card/contactless.c src/card/contactless.h \
	src/card/pps.c src/card/pps.h \
	src/card/storage_card.h \
	src/card/t1.c src/card/t1.h \
	src/card/t1_block.c src/card/t1_block.h \
	src/model/brief.c src/model/brief.h \
	src/model/inquiry.c src/model/inquiry.h \
	src/model/lockout.c src/model/lockout.h \
	src/model/model.c src/model/model.h src/model/models.def \
	src/wire/acr1555_frame.c src/wire/acr1555_frame.h \
	src/wire/address.c src/wire/address.h \
	src/wire/amr220_frame.c src/wire/amr220_frame.h \
	src/wire/control_codes.h \
	src/wire/descriptor.c src/wire/descriptor.h \
	src/wire/message.c src/wire/message.h \
	src/wire/serial_frame.c src/wire/serial_frame.h

noinst_LIBRARIES += libdriver.a
libdriver_a_SOURCES = \
	src/ccid/ccid.h src/ccid/chain.c src/ccid/exchange.c \
	src/ifd/attributes.c src/ifd/control.c src/ifd/ifd.h src/ifd/info.c src/ifd/links.c \
	src/ifd/luns.c src/ifd/reader_conf.c src/ifd/reader_conf.h \
	src/link/link.c src/link/link.h src/link/poller.c src/link/poller.h \
	src/link/inbox.c src/link/inbox.h src/link/bluetooth/bluetooth.h \
	src/link/serial/serial.c src/link/serial/serial.h src/link/serial/tty.c src/link/serial/tty.h \
	src/link/usb/describe.c src/link/usb/interface.c src/link/usb/transfer.c src/link/usb/usb.h \
	src/link/counters.c src/link/counters.h src/link/device.c src/link/device.h \
	src/channel/channel.c src/channel/channel.h src/channel/recovery.c src/channel/recovery.h \
	src/channel/turns.c src/channel/turns.h \
	src/slot/activation.c src/slot/activation.h src/slot/calls.c src/slot/calls.h \
	src/slot/check.c src/slot/check.h src/slot/life.c src/slot/life.h \
	src/slot/power.c src/slot/power.h src/slot/presence.c src/slot/presence.h \
	src/slot/protocol.c src/slot/protocol.h src/slot/slot.c src/slot/slot.h \
	src/slot/slots.c src/slot/slots.h src/slot/transfer.c src/slot/transfer.h \
	src/slot/transmit.c src/slot/transmit.h
DRIVER_LIBS = libdriver.a libcommon.a $(USB_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS)

if HAVE_BLUETOOTH
libcommon_a_SOURCES += src/bluez/objects.c src/bluez/objects.h
libdriver_a_SOURCES += src/link/bluetooth/acr1555.c src/link/bluetooth/amr220.h \
	src/link/bluetooth/amr220_link.c src/link/bluetooth/amr220_slots.c \
	src/link/bluetooth/amr220_transport.c \
	src/link/bluetooth/gatt.h src/link/bluetooth/gatt_bus.c src/link/bluetooth/gatt_connect.c
endif

# A plug-in needs none of libtool's machinery, so it is linked as a program with -shared.
bundledir = $(usbdropdir)/ifd-acs.bundle/Contents
bundleexecdir = $(bundledir)/Linux
bundleexec_PROGRAMS = libifd-acs.so
libifd_acs_so_SOURCES = src/ifd/entry.c
libifd_acs_so_LDADD = $(DRIVER_LIBS)
libifd_acs_so_LDFLAGS = -shared -Wl,--version-script=$(srcdir)/src/ifd/exports.map
libifd_acs_so_DEPENDENCIES = libdriver.a libcommon.a src/ifd/exports.map

include src/acsctl/Makefile.inc

bundle_DATA = Info.plist
udevrules_DATA = 92-ifd-acs.rules
MODEL_TABLE = $(srcdir)/src/model/models.def
FILL_IDS = $(AWK) -v version=$(PACKAGE_VERSION) -f $(srcdir)/scripts/fill-ids.awk $(MODEL_TABLE)

Info.plist: Info.plist.in $(MODEL_TABLE) scripts/fill-ids.awk Makefile
	$(AM_V_GEN)$(FILL_IDS) $(srcdir)/Info.plist.in >$@

92-ifd-acs.rules: etc/92-ifd-acs.rules.in $(MODEL_TABLE) scripts/fill-ids.awk
	$(AM_V_GEN)$(FILL_IDS) $(srcdir)/etc/92-ifd-acs.rules.in >$@

dist_man_MANS = man/acsctl.1 man/ifd-acs.conf.5 man/ifd-acs.8
doc_DATA = reader.conf.example
completiondir = $(datadir)/bash-completion/completions

reader.conf.example: etc/reader.conf.example.in Makefile
	$(AM_V_GEN)sed 's|@LIBRARY@|$(bundleexecdir)/libifd-acs.so|' $(srcdir)/etc/reader.conf.example.in >$@

# An edited configuration survives both installing and uninstalling.
INSTALLED_CONF = $(DESTDIR)$(sysconfdir)/ifd-acs.conf

install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(sysconfdir)" "$(DESTDIR)$(completiondir)"
	$(INSTALL_DATA) $(srcdir)/etc/acsctl.bash "$(DESTDIR)$(completiondir)/acsctl"
	test -e "$(INSTALLED_CONF)" || $(INSTALL_DATA) $(srcdir)/etc/ifd-acs.conf "$(INSTALLED_CONF)"

# pcscd complains about an empty bundle.
uninstall-hook:
	rm -f "$(DESTDIR)$(completiondir)/acsctl"
	if cmp -s $(srcdir)/etc/ifd-acs.conf "$(INSTALLED_CONF)"; then rm "$(INSTALLED_CONF)"; fi
	for d in "$(bundleexecdir)" "$(bundledir)" "$(usbdropdir)/ifd-acs.bundle" "$(docdir)"; do \
		if test -d "$(DESTDIR)$$d"; then rmdir "$(DESTDIR)$$d"; fi; \
	done

dist-hook:
	find $(distdir) \( -name __pycache__ -o -name .deps -o -name .dirstamp -o -name '*.o' \) \
		-prune -exec rm -r {} +

EXTRA_DIST = .clang-format .clang-tidy CONTRIBUTING.md Info.plist.in README.md SECURITY.md debian \
	docs etc packaging scripts setup.cfg src/ifd/exports.map tests
CLEANFILES = Info.plist 92-ifd-acs.rules reader.conf.example
AM_DISTCHECK_CONFIGURE_FLAGS = --with-usbdropdir='$${libdir}/pcsc/drivers' \
	--with-udevrulesdir='$${prefix}/lib/udev/rules.d'

include tests/Makefile.inc
