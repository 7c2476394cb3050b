noinst_LIBRARIES += libacsctl.a
libacsctl_a_SOURCES =
include src/acsctl/batch/Makefile.inc
include src/acsctl/blocks/Makefile.inc
include src/acsctl/cli/Makefile.inc
include src/acsctl/commands/Makefile.inc
include src/acsctl/doctor/Makefile.inc
include src/acsctl/dumps/Makefile.inc
include src/acsctl/emulation/Makefile.inc
include src/acsctl/families/Makefile.inc
include src/acsctl/feedback/Makefile.inc
include src/acsctl/health/Makefile.inc
include src/acsctl/identity/Makefile.inc
include src/acsctl/inventory/Makefile.inc
include src/acsctl/memory/Makefile.inc
include src/acsctl/ndef/Makefile.inc
include src/acsctl/reader/Makefile.inc
include src/acsctl/restore/Makefile.inc
include src/acsctl/scripts/Makefile.inc
include src/acsctl/selftest/Makefile.inc
include src/acsctl/settings/Makefile.inc
include src/acsctl/tagging/Makefile.inc
include src/acsctl/taps/Makefile.inc
include src/acsctl/wallet/Makefile.inc
include src/acsctl/watch/Makefile.inc
ACSCTL_LIBS = libacsctl.a libcommon.a $(PCSC_LIBS) $(JANSSON_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS) \
	$(CSV_LIBS) $(CRYPTO_LIBS)

bin_PROGRAMS = acsctl
acsctl_SOURCES = src/acsctl/main.c
acsctl_LDADD = $(ACSCTL_LIBS)
acsctl_DEPENDENCIES = libacsctl.a libcommon.a
