noinst_LIBRARIES += libacsctl.a
libacsctl_a_SOURCES = \
	src/acsctl/cli/hex.c src/acsctl/cli/hex.h src/acsctl/cli/outcome.h src/acsctl/cli/output.c \
	src/acsctl/cli/output.h src/acsctl/cli/request.h \
	src/acsctl/cards/card_name.c src/acsctl/cards/card_name.h src/acsctl/cards/ndef.c \
	src/acsctl/cards/ndef.h \
	src/acsctl/manual/manual.h src/acsctl/manual/tables.c src/acsctl/manual/values.c \
	src/acsctl/pcscd/access.c src/acsctl/pcscd/access.h src/acsctl/pcscd/files.c \
	src/acsctl/pcscd/files.h \
	src/acsctl/readers/card.c src/acsctl/readers/card.h src/acsctl/readers/device.h \
	src/acsctl/readers/devices.c src/acsctl/readers/devices.h src/acsctl/readers/escape.c \
	src/acsctl/readers/escape.h src/acsctl/readers/identity.c src/acsctl/readers/identity.h \
	src/acsctl/settings/changes.c src/acsctl/settings/changes.h \
	src/acsctl/doctor/checkup.c src/acsctl/doctor/checkup.h src/acsctl/doctor/installation.c \
	src/acsctl/doctor/installation.h src/acsctl/doctor/usb.c src/acsctl/doctor/usb.h \
	src/acsctl/commands/commands.h src/acsctl/commands/doctor.c src/acsctl/commands/emulate.c \
	src/acsctl/commands/fleet.c src/acsctl/commands/get_set.c src/acsctl/commands/info.c \
	src/acsctl/commands/raw.c src/acsctl/commands/reference.c src/acsctl/commands/scan.c \
	src/acsctl/commands/signals.c src/acsctl/commands/watch.c
ACSCTL_LIBS = libacsctl.a libcommon.a $(PCSC_LIBS) $(JANSSON_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS)

bin_PROGRAMS = acsctl
acsctl_SOURCES = src/acsctl/main.c
acsctl_LDADD = $(ACSCTL_LIBS)
acsctl_DEPENDENCIES = libacsctl.a libcommon.a
