libacsctl_a_SOURCES += \
	src/acsctl/taps/session.c src/acsctl/taps/session.h
