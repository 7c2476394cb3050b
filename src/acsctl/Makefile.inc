noinst_LIBRARIES += libacsctl.a
libacsctl_a_SOURCES = \
	src/acsctl/card_name.c src/acsctl/card_name.h \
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
