libacsctl_a_SOURCES += \
	src/acsctl/scripts/running.c src/acsctl/scripts/running.h
