libacsctl_a_SOURCES += \
	src/acsctl/emulation/emulation.h \
	src/acsctl/emulation/memory.c \
	src/acsctl/emulation/mode.c
