AM_CPPFLAGS = -I$(srcdir)/src -D_GNU_SOURCE -DSYSCONFDIR='"$(sysconfdir)"' \
	-DUSBDROPDIR='"$(usbdropdir)"' -DREADERCONFDIR='"$(readerconfdir)"' \
	$(JANSSON_CFLAGS) $(PCSC_CFLAGS) $(USB_CFLAGS) $(INIH_CFLAGS) $(SYSTEMD_CFLAGS) $(CRYPTO_CFLAGS)
# pcscd's threads have little stack to spare.
AM_CFLAGS = -std=c11 -pthread -fPIC -fvisibility=hidden $(WARNINGS) -Wframe-larger-than=8192 \
	-fdebug-prefix-map=$(abs_builddir)=.
# On i386, psabi notes an ABI change of GCC's for each file, and only about structures of our own.
WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wvla -Wmissing-prototypes -Wno-psabi \
	$(WERROR)
ARFLAGS = crD
AR_FLAGS = $(ARFLAGS)

noinst_LIBRARIES =
include src/common/Makefile.inc
include src/driver/Makefile.inc
dist_man_MANS = man/ifd-acs.conf.5 man/ifd-acs.8 man/ifd-acs-takeover.8

if BUILD_ACSCTL
include src/acsctl/Makefile.inc
dist_man_MANS += man/acsctl.1
completiondir = $(datadir)/bash-completion/completions
completion_DATA = completion/acsctl
examplesdir = $(datadir)/doc/acsctl/examples
examples_DATA = $(wildcard $(srcdir)/etc/examples/*)
endif

completion/acsctl: etc/acsctl.bash
	$(AM_V_GEN)$(MKDIR_P) completion && cp $(srcdir)/etc/acsctl.bash $@

bundle_DATA = Info.plist
udevrules_DATA = 92-ifd-acs.rules
MODEL_TABLE = $(srcdir)/src/common/model/models.def
FILL_IDS = $(AWK) -v version=$(PACKAGE_VERSION) -f $(srcdir)/scripts/lib/fill-ids.awk $(MODEL_TABLE)

Info.plist: Info.plist.in $(MODEL_TABLE) scripts/lib/fill-ids.awk Makefile
	$(AM_V_GEN)$(FILL_IDS) $(srcdir)/Info.plist.in >$@

92-ifd-acs.rules: etc/92-ifd-acs.rules.in $(MODEL_TABLE) scripts/lib/fill-ids.awk
	$(AM_V_GEN)$(FILL_IDS) $(srcdir)/etc/92-ifd-acs.rules.in >$@

# The manual keeps the layout that it has here, so that its links work.
doc_DATA = README.md CONTRIBUTING.md SECURITY.md reader.conf.example
manualdir = $(docdir)/docs
manual_DATA = $(wildcard $(srcdir)/docs/*.md)

sbin_SCRIPTS = ifd-acs-takeover
FILL_PATHS = sed -e 's|@LIBRARY[@]|$(bundleexecdir)/libifd-acs.so|' \
	-e 's|@usbdropdir[@]|$(usbdropdir)|' -e 's|@readerconfdir[@]|$(readerconfdir)|'

reader.conf.example: etc/reader.conf.example.in Makefile
	$(AM_V_GEN)$(FILL_PATHS) $(srcdir)/etc/reader.conf.example.in >$@

ifd-acs-takeover: scripts/ifd-acs-takeover.in $(MODEL_TABLE) scripts/lib/fill-ids.awk Makefile
	$(AM_V_GEN)$(FILL_IDS) $(srcdir)/scripts/ifd-acs-takeover.in | $(FILL_PATHS) >$@

# The takeover is undone while the bundle is still there. Naming automake's targets in a variable
# adds to their rules, where naming them outright would replace those.
UNINSTALL_BUNDLE = uninstall-bundleDATA uninstall-bundleexecPROGRAMS
$(UNINSTALL_BUNDLE): uninstall-local
uninstall-local: ifd-acs-takeover
	DESTDIR="$(DESTDIR)" $(SHELL) ./ifd-acs-takeover --undo

# An edited configuration survives both installing and uninstalling.
INSTALLED_CONF = $(DESTDIR)$(sysconfdir)/ifd-acs.conf

install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(sysconfdir)"
	test -e "$(INSTALLED_CONF)" || $(INSTALL_DATA) $(srcdir)/etc/ifd-acs.conf "$(INSTALLED_CONF)"

install-data-hook:
	test -z '$(BUG_REPORTS)' || for page in $(dist_man_MANS); do \
		printf '.SH REPORTING BUGS\nSend reports to %s\n' '$(BUG_REPORTS)' | sed 's/-/\\-/g' \
			>>"$(DESTDIR)$(mandir)/man$${page##*.}/$${page##*/}" || exit; \
	done

# pcscd complains about an empty bundle.
uninstall-hook:
	if cmp -s $(srcdir)/etc/ifd-acs.conf "$(INSTALLED_CONF)"; then rm "$(INSTALLED_CONF)"; fi
	for d in "$(bundleexecdir)" "$(bundledir)" "$(usbdropdir)/ifd-acs.bundle" "$(manualdir)" \
		"$(docdir)" "$(datadir)/doc/acsctl/examples" "$(datadir)/doc/acsctl"; do \
		if test -d "$(DESTDIR)$$d"; then rmdir "$(DESTDIR)$$d"; fi; \
	done

dist-hook:
	find $(distdir) \( -name __pycache__ -o -name .deps -o -name .dirstamp -o -name '*.o' \) \
		-prune -exec rm -r {} +

# debian/ is left out: a packager puts it beside the tarball.
EXTRA_DIST = .clang-format .clang-tidy CONTRIBUTING.md Info.plist.in README.md SECURITY.md \
	docs etc packaging scripts setup.cfg src/driver/ifd/exports.map tests
CLEANFILES = Info.plist 92-ifd-acs.rules completion/acsctl ifd-acs-takeover reader.conf.example
AM_DISTCHECK_CONFIGURE_FLAGS = --with-usbdropdir='$${libdir}/pcsc/drivers' \
	--with-udevrulesdir='$${prefix}/lib/udev/rules.d'

include tests/Makefile.inc
