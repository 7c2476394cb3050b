libacsctl_a_SOURCES += \
	src/acsctl/taps/claim.c src/acsctl/taps/claim.h \
	src/acsctl/taps/loop.c src/acsctl/taps/loop.h \
	src/acsctl/taps/passes.c src/acsctl/taps/passes.h \
	src/acsctl/taps/session.c src/acsctl/taps/session.h \
	src/acsctl/taps/tag_job.c src/acsctl/taps/tag_job.h \
	src/acsctl/taps/tally.c src/acsctl/taps/tally.h
