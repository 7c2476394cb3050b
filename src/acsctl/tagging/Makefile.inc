libacsctl_a_SOURCES += \
	src/acsctl/tagging/change.c src/acsctl/tagging/change.h
