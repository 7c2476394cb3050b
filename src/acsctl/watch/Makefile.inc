libacsctl_a_SOURCES += \
	src/acsctl/watch/identity.c src/acsctl/watch/identity.h \
	src/acsctl/watch/monitor.c src/acsctl/watch/monitor.h \
	src/acsctl/watch/passes.c src/acsctl/watch/passes.h \
	src/acsctl/watch/records.c src/acsctl/watch/records.h \
	src/acsctl/watch/slot.c src/acsctl/watch/slot.h \
	src/acsctl/watch/turn.c src/acsctl/watch/turn.h \
	src/acsctl/watch/watch.c src/acsctl/watch/watch.h
