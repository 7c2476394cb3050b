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
	src/common/base/bytes.c src/common/base/bytes.h \
	src/common/base/clock.c src/common/base/clock.h \
	src/common/base/config.c src/common/base/config.h \
	src/common/base/ini_file.c src/common/base/ini_file.h \
	src/common/base/log.c src/common/base/log.h \
	src/common/base/status.c src/common/base/status.h \
	src/common/base/text.c src/common/base/text.h \
	src/common/card/apdu.c src/common/card/apdu.h \
	src/common/card/atr.c src/common/card/atr.h \
	src/common/card/contactless.c src/common/card/contactless.h \
	src/common/card/pps.c src/common/card/pps.h \
	src/common/card/storage_card.h \
	src/common/card/t1.c src/common/card/t1.h \
	src/common/card/t1_block.c src/common/card/t1_block.h \
	src/common/model/brief.c src/common/model/brief.h \
	src/common/model/inquiry.c src/common/model/inquiry.h \
	src/common/model/lockout.c src/common/model/lockout.h \
	src/common/model/model.c src/common/model/model.h src/common/model/models.def \
	src/common/wire/acr1555_frame.c src/common/wire/acr1555_frame.h \
	src/common/wire/address.c src/common/wire/address.h \
	src/common/wire/amr220_frame.c src/common/wire/amr220_frame.h \
	src/common/wire/control_codes.h \
	src/common/wire/descriptor.c src/common/wire/descriptor.h \
	src/common/wire/message.c src/common/wire/message.h \
	src/common/wire/serial_frame.c src/common/wire/serial_frame.h

noinst_LIBRARIES += libdriver.a
libdriver_a_SOURCES = \
	src/driver/ccid/ccid.h src/driver/ccid/chain.c src/driver/ccid/exchange.c \
	src/driver/ifd/attributes.c src/driver/ifd/control.c src/driver/ifd/ifd.h src/driver/ifd/info.c src/driver/ifd/links.c \
	src/driver/ifd/luns.c src/driver/ifd/reader_conf.c src/driver/ifd/reader_conf.h \
	src/driver/link/link.c src/driver/link/link.h src/driver/link/poller.c src/driver/link/poller.h \
	src/driver/link/inbox.c src/driver/link/inbox.h src/driver/link/bluetooth/bluetooth.h \
	src/driver/link/serial/serial.c src/driver/link/serial/serial.h src/driver/link/serial/tty.c src/driver/link/serial/tty.h \
	src/driver/link/usb/describe.c src/driver/link/usb/interface.c src/driver/link/usb/transfer.c src/driver/link/usb/usb.h \
	src/driver/link/counters.c src/driver/link/counters.h src/driver/link/device.c src/driver/link/device.h \
	src/driver/channel/channel.c src/driver/channel/channel.h src/driver/channel/recovery.c src/driver/channel/recovery.h \
	src/driver/channel/turns.c src/driver/channel/turns.h \
	src/driver/slot/activation.c src/driver/slot/activation.h src/driver/slot/calls.c src/driver/slot/calls.h \
	src/driver/slot/check.c src/driver/slot/check.h src/driver/slot/life.c src/driver/slot/life.h \
	src/driver/slot/power.c src/driver/slot/power.h src/driver/slot/presence.c src/driver/slot/presence.h \
	src/driver/slot/protocol.c src/driver/slot/protocol.h src/driver/slot/slot.c src/driver/slot/slot.h \
	src/driver/slot/slots.c src/driver/slot/slots.h src/driver/slot/transfer.c src/driver/slot/transfer.h \
	src/driver/slot/transmit.c src/driver/slot/transmit.h
DRIVER_LIBS = libdriver.a libcommon.a $(USB_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS)

if HAVE_BLUETOOTH
libcommon_a_SOURCES += src/common/bluez/objects.c src/common/bluez/objects.h
libdriver_a_SOURCES += src/driver/link/bluetooth/acr1555.c src/driver/link/bluetooth/amr220.h \
	src/driver/link/bluetooth/amr220_link.c src/driver/link/bluetooth/amr220_slots.c \
	src/driver/link/bluetooth/amr220_transport.c \
	src/driver/link/bluetooth/gatt.h src/driver/link/bluetooth/gatt_bus.c src/driver/link/bluetooth/gatt_connect.c
endif

# A plug-in needs none of libtool's machinery, so it is linked as a program with -shared.
bundledir = $(usbdropdir)/ifd-acs.bundle/Contents
bundleexecdir = $(bundledir)/Linux
bundleexec_PROGRAMS = libifd-acs.so
libifd_acs_so_SOURCES = src/driver/ifd/entry.c
libifd_acs_so_LDADD = $(DRIVER_LIBS)
libifd_acs_so_LDFLAGS = -shared -Wl,--version-script=$(srcdir)/src/driver/ifd/exports.map
libifd_acs_so_DEPENDENCIES = libdriver.a libcommon.a src/driver/ifd/exports.map

include src/acsctl/Makefile.inc

bundle_DATA = Info.plist
udevrules_DATA = 92-ifd-acs.rules
MODEL_TABLE = $(srcdir)/src/common/model/models.def
FILL_IDS = $(AWK) -v version=$(PACKAGE_VERSION) -f $(srcdir)/scripts/lib/fill-ids.awk $(MODEL_TABLE)

Info.plist: Info.plist.in $(MODEL_TABLE) scripts/lib/fill-ids.awk Makefile
	$(AM_V_GEN)$(FILL_IDS) $(srcdir)/Info.plist.in >$@

92-ifd-acs.rules: etc/92-ifd-acs.rules.in $(MODEL_TABLE) scripts/lib/fill-ids.awk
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
	docs etc packaging scripts setup.cfg src/driver/ifd/exports.map tests
CLEANFILES = Info.plist 92-ifd-acs.rules reader.conf.example
AM_DISTCHECK_CONFIGURE_FLAGS = --with-usbdropdir='$${libdir}/pcsc/drivers' \
	--with-udevrulesdir='$${prefix}/lib/udev/rules.d'

include tests/Makefile.inc
