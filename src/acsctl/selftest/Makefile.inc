libacsctl_a_SOURCES += \
	src/acsctl/selftest/atr.c \
	src/acsctl/selftest/card.c \
	src/acsctl/selftest/checks.h \
	src/acsctl/selftest/escapes.c \
	src/acsctl/selftest/interactive.c \
	src/acsctl/selftest/link.c \
	src/acsctl/selftest/report.c src/acsctl/selftest/report.h \
	src/acsctl/selftest/results.c src/acsctl/selftest/results.h \
	src/acsctl/selftest/run.c src/acsctl/selftest/run.h \
	src/acsctl/selftest/selftest.c src/acsctl/selftest/selftest.h \
	src/acsctl/selftest/session.c src/acsctl/selftest/session.h \
	src/acsctl/selftest/slots.c
