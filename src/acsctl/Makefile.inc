noinst_LIBRARIES += libacsctl.a
libacsctl_a_SOURCES = \
	src/acsctl/cli/command.c src/acsctl/cli/command.h \
	src/acsctl/cli/exit_code.h \
	src/acsctl/cli/help.c \
	src/acsctl/cli/input.c src/acsctl/cli/input.h \
	src/acsctl/cli/output.c src/acsctl/cli/output.h \
	src/acsctl/cli/printable.c src/acsctl/cli/printable.h \
	src/acsctl/cli/runtime.c src/acsctl/cli/runtime.h \
	src/acsctl/cli/script.c src/acsctl/cli/script.h \
	src/acsctl/cli/suggestion.c src/acsctl/cli/suggestion.h \
	src/acsctl/commands/apdu.c \
	src/acsctl/commands/apply.c \
	src/acsctl/commands/beep.c \
	src/acsctl/commands/commands.h \
	src/acsctl/commands/doctor.c \
	src/acsctl/commands/emulate.c src/acsctl/commands/emulate.h \
	src/acsctl/commands/emulate_memory.c \
	src/acsctl/commands/emulate_mode.c \
	src/acsctl/commands/escape.c \
	src/acsctl/commands/export.c \
	src/acsctl/commands/get.c \
	src/acsctl/commands/info.c \
	src/acsctl/commands/led.c \
	src/acsctl/commands/list.c \
	src/acsctl/commands/scan.c \
	src/acsctl/commands/selftest.c \
	src/acsctl/commands/set.c \
	src/acsctl/commands/settings.c \
	src/acsctl/commands/tag.c \
	src/acsctl/commands/tag_actions.c \
	src/acsctl/commands/tag_batch.c \
	src/acsctl/commands/tag_dump.c \
	src/acsctl/commands/tag_job.h \
	src/acsctl/commands/tag_message.c \
	src/acsctl/commands/tag_rows.c src/acsctl/commands/tag_rows.h \
	src/acsctl/commands/tag_session.c src/acsctl/commands/tag_session.h \
	src/acsctl/commands/watch.c \
	src/acsctl/commands/watch_monitor.c \
	src/acsctl/commands/watch_ndef.c \
	src/acsctl/commands/watch_slot.c src/acsctl/commands/watch.h \
	src/acsctl/families/family.h \
	src/acsctl/families/model_names.c src/acsctl/families/model_names.h \
	src/acsctl/families/reference.c src/acsctl/families/reference.h \
	src/acsctl/families/reply.c \
	src/acsctl/families/tables.c \
	src/acsctl/families/values.c src/acsctl/families/values.h \
	src/acsctl/reader/access.c \
	src/acsctl/reader/card.c src/acsctl/reader/card.h \
	src/acsctl/reader/connect_timeout.c src/acsctl/reader/connect_timeout.h \
	src/acsctl/reader/connection.c src/acsctl/reader/connection.h \
	src/acsctl/reader/counters.c \
	src/acsctl/reader/device.c src/acsctl/reader/device.h \
	src/acsctl/reader/discover.c src/acsctl/reader/discover.h \
	src/acsctl/reader/emulation_state.c src/acsctl/reader/emulation_state.h \
	src/acsctl/reader/escape.c src/acsctl/reader/escape.h \
	src/acsctl/reader/match.c src/acsctl/reader/match.h \
	src/acsctl/reader/reader_info.c src/acsctl/reader/reader_info.h \
	src/acsctl/reader/select.c src/acsctl/reader/select.h \
	src/acsctl/reader/select_slot.c \
	src/acsctl/reader/slot_name.c src/acsctl/reader/slot_name.h \
	src/acsctl/reader/slot_status.c src/acsctl/reader/slot_status.h \
	src/acsctl/reader/subprocess.c src/acsctl/reader/subprocess.h \
	src/acsctl/reader/sysfs.c src/acsctl/reader/sysfs.h \
	src/acsctl/reader/wait_ready.c \
	src/acsctl/selftest/atr.c \
	src/acsctl/selftest/card.c \
	src/acsctl/selftest/checks.h \
	src/acsctl/selftest/escapes.c \
	src/acsctl/selftest/interactive.c \
	src/acsctl/selftest/link.c \
	src/acsctl/selftest/results.c src/acsctl/selftest/results.h \
	src/acsctl/selftest/run.c src/acsctl/selftest/run.h \
	src/acsctl/selftest/session.c src/acsctl/selftest/session.h \
	src/acsctl/selftest/slots.c \
	src/acsctl/settings/assignments.c src/acsctl/settings/assignments.h \
	src/acsctl/settings/changes.c src/acsctl/settings/changes.h \
	src/acsctl/settings/reading.c src/acsctl/settings/reading.h \
	src/acsctl/settings/writing.c src/acsctl/settings/writing.h
include src/acsctl/doctor/Makefile.inc
include src/acsctl/nfc/Makefile.inc
ACSCTL_LIBS = libacsctl.a libcommon.a $(PCSC_LIBS) $(JANSSON_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS) \
	$(CSV_LIBS)

bin_PROGRAMS = acsctl
acsctl_SOURCES = src/acsctl/main.c
acsctl_LDADD = $(ACSCTL_LIBS)
acsctl_DEPENDENCIES = libacsctl.a libcommon.a
