libacsctl_a_SOURCES += \
	src/acsctl/feedback/flashing.c src/acsctl/feedback/flashing.h \
	src/acsctl/feedback/leds.c src/acsctl/feedback/leds.h
