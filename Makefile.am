AM_CPPFLAGS = -I$(srcdir)/src -D_GNU_SOURCE -DSYSCONFDIR='"$(sysconfdir)"' \
	-DUSBDROPDIR='"$(usbdropdir)"' -DREADERCONFDIR='"$(readerconfdir)"' \
	$(JANSSON_CFLAGS) $(PCSC_CFLAGS) $(USB_CFLAGS) $(INIH_CFLAGS) $(SYSTEMD_CFLAGS)
# pcscd's threads have little stack to spare.
AM_CFLAGS = -std=c11 -pthread -fPIC -fvisibility=hidden $(WARNINGS) -Wframe-larger-than=8192 \
	-fdebug-prefix-map=$(abs_builddir)=.
WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wvla -Wmissing-prototypes $(WERROR)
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
	src/card/describe.c src/card/describe.h \
	src/card/pps.c src/card/pps.h \
	src/card/storage_card.h \
	src/card/t1.c src/card/t1.h \
	src/card/t1_block.c src/card/t1_block.h \
	src/model/lockout.c src/model/lockout.h \
	src/model/model.c src/model/model.h src/model/models.def \
	src/wire/acr1555_frame.c src/wire/acr1555_frame.h \
	src/wire/address.c src/wire/address.h \
	src/wire/amr220_frame.c src/wire/amr220_frame.h \
	src/wire/descriptor.c src/wire/descriptor.h \
	src/wire/message.c src/wire/message.h \
	src/wire/serial_frame.c src/wire/serial_frame.h

noinst_LIBRARIES += libdriver.a
libdriver_a_SOURCES = \
	src/ccid/ccid.h src/ccid/chain.c src/ccid/exchange.c \
	src/ifd/attributes.c src/ifd/codes.h src/ifd/control.c src/ifd/ifd.h src/ifd/luns.c \
	src/link/create.c src/link/link.c src/link/link.h src/link/poller.c src/link/poller.h \
	src/link/bluetooth.h src/link/inbox.c src/link/inbox.h \
	src/link/serial.c src/link/serial.h src/link/tty.c src/link/tty.h \
	src/link/usb.h src/link/usb_describe.c src/link/usb_link.c src/link/usb_transfer.c \
	src/slot/activation.c src/slot/channel.c src/slot/channel.h src/slot/device.c \
	src/slot/device.h src/slot/internal.h src/slot/power.c src/slot/presence.c \
	src/slot/presence.h src/slot/protocol.c src/slot/recovery.c src/slot/slot.c \
	src/slot/slot.h src/slot/tracking.c src/slot/transmit.c
DRIVER_LIBS = libdriver.a libcommon.a $(USB_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS)

if HAVE_BLUETOOTH
libcommon_a_SOURCES += src/bluez/objects.c src/bluez/objects.h
libdriver_a_SOURCES += src/link/acr1555.c src/link/amr220.h src/link/amr220_link.c \
	src/link/amr220_transport.c src/link/gatt.h src/link/gatt_bus.c src/link/gatt_connect.c
endif

# A plug-in needs none of libtool's machinery, so it is linked as a program with -shared.
bundledir = $(usbdropdir)/ifd-acs.bundle/Contents
bundleexecdir = $(bundledir)/Linux
bundleexec_PROGRAMS = libifd-acs.so
libifd_acs_so_SOURCES = src/ifd/entry.c
libifd_acs_so_LDADD = $(DRIVER_LIBS)
libifd_acs_so_LDFLAGS = -shared -Wl,--version-script=$(srcdir)/src/ifd/exports.map
libifd_acs_so_DEPENDENCIES = libdriver.a libcommon.a src/ifd/exports.map

noinst_LIBRARIES += libacsctl.a
libacsctl_a_SOURCES = \
	src/acsctl/acsctl.h src/acsctl/changes.c src/acsctl/changes.h src/acsctl/devices.c \
	src/acsctl/devices.h src/acsctl/doctor.c src/acsctl/doctor.h src/acsctl/doctor_files.c \
	src/acsctl/doctor_usb.c src/acsctl/emulate.c src/acsctl/escape.c src/acsctl/fleet.c \
	src/acsctl/get_set.c src/acsctl/hex.c src/acsctl/hex.h src/acsctl/info.c src/acsctl/ndef.c \
	src/acsctl/ndef.h src/acsctl/output.c src/acsctl/pcscd_files.c src/acsctl/pcscd_files.h \
	src/acsctl/raw.c src/acsctl/reference.c src/acsctl/scan.c src/acsctl/settings.h \
	src/acsctl/settings_tables.c src/acsctl/settings_values.c src/acsctl/signals.c \
	src/acsctl/watch.c
ACSCTL_LIBS = libacsctl.a libcommon.a $(PCSC_LIBS) $(JANSSON_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS)

bin_PROGRAMS = acsctl
acsctl_SOURCES = src/acsctl/main.c
acsctl_LDADD = $(ACSCTL_LIBS)
acsctl_DEPENDENCIES = libacsctl.a libcommon.a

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
