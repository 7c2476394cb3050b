noinst_LIBRARIES += libacsctl.a
libacsctl_a_SOURCES = \
	src/acsctl/cli/duration.c src/acsctl/cli/duration.h src/acsctl/cli/hex.c \
	src/acsctl/cli/hex.h src/acsctl/cli/near_miss.c src/acsctl/cli/near_miss.h \
	src/acsctl/cli/options.c src/acsctl/cli/options.h src/acsctl/cli/outcome.h \
	src/acsctl/cli/output.c src/acsctl/cli/output.h src/acsctl/cli/printable.c \
	src/acsctl/cli/printable.h src/acsctl/cli/problem.c src/acsctl/cli/problem.h \
	src/acsctl/cli/request.h src/acsctl/cli/script.c src/acsctl/cli/script.h \
	src/common/card/card_name.c src/common/card/card_name.h \
	src/common/card/status_word.c src/common/card/status_word.h \
	src/acsctl/manual/manual.h src/acsctl/manual/model_names.c src/acsctl/manual/model_names.h \
	src/acsctl/manual/reference.c src/acsctl/manual/reference.h src/acsctl/manual/tables.c \
	src/acsctl/manual/values.c src/acsctl/manual/values.h \
	src/acsctl/pcscd/access.c src/acsctl/pcscd/access.h src/acsctl/pcscd/files.c \
	src/acsctl/pcscd/files.h src/acsctl/pcscd/process.c src/acsctl/pcscd/process.h \
	src/acsctl/readers/connecting.c src/acsctl/readers/connecting.h \
	src/acsctl/readers/card.c src/acsctl/readers/card.h src/acsctl/readers/connection.c \
	src/acsctl/readers/connection.h src/acsctl/readers/cutoff.c src/acsctl/readers/cutoff.h \
	src/acsctl/readers/device.c src/acsctl/readers/device.h src/acsctl/readers/escape.c \
	src/acsctl/readers/escape.h src/acsctl/readers/facts.c src/acsctl/readers/facts.h \
	src/acsctl/readers/identity.c src/acsctl/readers/identity.h src/acsctl/readers/probe.c \
	src/acsctl/readers/probe.h src/acsctl/readers/reply.c src/acsctl/readers/reply.h \
	src/acsctl/readers/selection.c src/acsctl/readers/selection.h \
	src/acsctl/readers/selector.c src/acsctl/readers/selector.h \
	src/acsctl/readers/slot_choice.c src/acsctl/readers/slot_choice.h \
	src/acsctl/readers/slot_name.c src/acsctl/readers/slot_name.h src/acsctl/readers/survey.c \
	src/acsctl/readers/survey.h src/acsctl/readers/task.c src/acsctl/readers/task.h \
	src/acsctl/settings/assignments.c src/acsctl/settings/assignments.h \
	src/acsctl/settings/changes.c src/acsctl/settings/changes.h src/acsctl/settings/file.c \
	src/acsctl/settings/file.h src/acsctl/settings/reading.c src/acsctl/settings/reading.h \
	src/acsctl/settings/writing.c src/acsctl/settings/writing.h \
	src/acsctl/emulation/mode.c src/acsctl/emulation/mode.h src/acsctl/emulation/record.c \
	src/acsctl/emulation/record.h src/acsctl/emulation/tag.c src/acsctl/emulation/tag.h \
	src/acsctl/doctor/checkup.c src/acsctl/doctor/checkup.h src/acsctl/doctor/installation.c \
	src/acsctl/doctor/installation.h src/acsctl/doctor/reader.c src/acsctl/doctor/reader.h \
	src/acsctl/doctor/report.c src/acsctl/doctor/report.h src/acsctl/doctor/service.c \
	src/acsctl/doctor/service.h src/acsctl/doctor/usb.c src/acsctl/doctor/usb.h \
	src/acsctl/ndef/build.c src/acsctl/ndef/build.h src/acsctl/ndef/content.c \
	src/acsctl/ndef/content.h src/acsctl/ndef/parse.c src/acsctl/ndef/parse.h \
	src/acsctl/ndef/record.c src/acsctl/ndef/record.h src/acsctl/ndef/show.c \
	src/acsctl/ndef/show.h src/acsctl/ndef/words.c src/acsctl/ndef/words.h \
	src/acsctl/ndef/wrapping.c src/acsctl/ndef/wrapping.h src/acsctl/tags/classic.c \
	src/acsctl/tags/keys.c src/acsctl/tags/keys.h src/acsctl/tags/kinds.h \
	src/acsctl/tags/native.c src/acsctl/tags/native.h src/acsctl/tags/nfc_tag.c \
	src/acsctl/tags/nfc_tag.h src/acsctl/tags/ntag.c src/acsctl/tags/ntag.h \
	src/acsctl/tags/reading.c src/acsctl/tags/reading.h src/acsctl/tags/sectors.c \
	src/acsctl/tags/sectors.h src/acsctl/tags/tlv.c src/acsctl/tags/tlv.h \
	src/acsctl/tags/type2.c src/acsctl/tags/type3.c src/acsctl/tags/type4.c \
	src/acsctl/tags/type5.c src/acsctl/tags/writing.c src/acsctl/tags/writing.h \
	src/acsctl/tapping/actions.c src/acsctl/tapping/actions.h src/acsctl/tapping/dump.c \
	src/acsctl/tapping/dump.h src/acsctl/tapping/visit.c src/acsctl/tapping/visit.h \
	src/acsctl/cli/interruptions.c src/acsctl/cli/interruptions.h src/acsctl/watch/ndef_look.c \
	src/acsctl/watch/ndef_look.h src/acsctl/commands/tag.c \
	src/acsctl/readers/driver_info.c src/acsctl/readers/driver_info.h \
	src/acsctl/readers/sysfs.c src/acsctl/readers/sysfs.h \
	src/acsctl/selftest/atr.c src/acsctl/selftest/card.c src/acsctl/selftest/checks.h \
	src/acsctl/selftest/escapes.c src/acsctl/selftest/hands.c src/acsctl/selftest/prompt.c \
	src/acsctl/selftest/prompt.h src/acsctl/selftest/recovery.c src/acsctl/selftest/session.c \
	src/acsctl/selftest/session.h src/acsctl/selftest/slots.c src/acsctl/selftest/trial.c \
	src/acsctl/selftest/trial.h src/acsctl/selftest/verdicts.c src/acsctl/selftest/verdicts.h \
	src/acsctl/commands/selftest.c \
	src/acsctl/watch/slot.c src/acsctl/watch/slot.h \
	src/acsctl/commands/apdu.c src/acsctl/commands/beep.c src/acsctl/commands/commands.h \
	src/acsctl/commands/doctor.c src/acsctl/commands/emulate.c src/acsctl/commands/escape.c \
	src/acsctl/commands/export.c src/acsctl/commands/get.c src/acsctl/commands/info.c \
	src/acsctl/commands/led.c src/acsctl/commands/scan.c src/acsctl/commands/set.c \
	src/acsctl/commands/settings.c src/acsctl/commands/watch.c
ACSCTL_LIBS = libacsctl.a libcommon.a $(PCSC_LIBS) $(JANSSON_LIBS) $(INIH_LIBS) $(SYSTEMD_LIBS)

bin_PROGRAMS = acsctl
acsctl_SOURCES = src/acsctl/main.c
acsctl_LDADD = $(ACSCTL_LIBS)
acsctl_DEPENDENCIES = libacsctl.a libcommon.a

# Of the fuzzers, only these reach acsctl's output.
fuzz-acsctl fuzz-ndef fuzz-tags: FUZZ_LIBS += $(JANSSON_LIBS)
