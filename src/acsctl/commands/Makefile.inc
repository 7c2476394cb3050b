libacsctl_a_SOURCES += \
	src/acsctl/commands/apdu.c \
	src/acsctl/commands/apply.c \
	src/acsctl/commands/beep.c \
	src/acsctl/commands/commands.h \
	src/acsctl/commands/doctor.c \
	src/acsctl/commands/emulate.c \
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
	src/acsctl/commands/watch.c \
	src/acsctl/commands/tag/actions.h \
	src/acsctl/commands/tag/dump.c \
	src/acsctl/commands/tag/erase.c \
	src/acsctl/commands/tag/info.c \
	src/acsctl/commands/tag/lock.c \
	src/acsctl/commands/tag/protect.c \
	src/acsctl/commands/tag/read.c \
	src/acsctl/commands/tag/tag.c \
	src/acsctl/commands/tag/unprotect.c \
	src/acsctl/commands/tag/write.c
