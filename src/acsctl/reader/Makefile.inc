libacsctl_a_SOURCES += \
	src/acsctl/reader/access.c \
	src/acsctl/reader/buzzer.c src/acsctl/reader/buzzer.h \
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
	src/acsctl/reader/wait_ready.c
