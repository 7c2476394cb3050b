# Nothing here is needed to build or install the driver. scripts/test runs it all.

if HAVE_CHECK
check_PROGRAMS = unit-tests
TESTS = unit-tests
endif
unit_tests_SOURCES = tests/unit/main.c tests/unit/unit.h tests/unit/test_atr.c \
	tests/unit/test_base.c tests/unit/test_contactless.c tests/unit/test_presence.c \
	tests/unit/reader_model.c tests/unit/reader_model.h \
	tests/unit/slot_model.c tests/unit/slot_model.h tests/unit/test_card_state.c \
	tests/unit/test_access_bits.c tests/unit/test_dumps.c \
	tests/unit/test_ndef.c tests/unit/test_protocol.c tests/unit/test_wire.c
unit_tests_LDADD = libacsctl.a libdriver.a libcommon.a $(INIH_LIBS) $(JANSSON_LIBS) $(CRYPTO_LIBS) \
	$(CHECK_LIBS)
if HAVE_PASSES
unit_tests_SOURCES += tests/unit/test_wallet.c tests/unit/wallet_vectors.h
endif
# tests/unit/reader_model.c stands in for these.
unit_tests_LDFLAGS = -Wl,--wrap=clock_now,--wrap=clock_sleep,--wrap=poller_wait,--wrap=poller_hide \
	-Wl,--wrap=channel_start,--wrap=log_line

EXTRA_PROGRAMS = usbfs-shim.so join-shim.so flaky-pcsc.so dump-atrs failing-open floor-driver.so
usbfs_shim_so_SOURCES = tests/sim/usbfs_shim.c
usbfs_shim_so_LDFLAGS = -shared
join_shim_so_SOURCES = tests/sim/join_shim.c
join_shim_so_LDFLAGS = -shared
flaky_pcsc_so_SOURCES = tests/sim/flaky_pcsc.c
flaky_pcsc_so_LDFLAGS = -shared
dump_atrs_SOURCES = tests/system/driver/dump_atrs.c
dump_atrs_LDADD = libcommon.a
failing_open_SOURCES = tests/system/faults/failing_open.c src/driver/ifd/entry.c
failing_open_LDADD = $(DRIVER_LIBS)
failing_open_DEPENDENCIES = libdriver.a libcommon.a
failing_open_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=free,--wrap=epoll_create1 \
	-Wl,--wrap=eventfd,--wrap=pthread_create,--wrap=libusb_init,--wrap=libusb_get_pollfds \
	-Wl,--wrap=libusb_get_device_list,--wrap=libusb_get_active_config_descriptor \
	-Wl,--wrap=libusb_open,--wrap=libusb_alloc_transfer,--wrap=libusb_claim_interface \
	-Wl,--wrap=libusb_submit_transfer
floor_driver_so_SOURCES = tests/bench/floor_driver.c
floor_driver_so_LDFLAGS = -shared
CLEANFILES += $(EXTRA_PROGRAMS)

IN_SANDBOX = IFD_ACS_BUILD=$(abs_builddir) PYTHONPATH=$(abs_srcdir)/tests:$(abs_srcdir)/tests/system \
	$(srcdir)/scripts/sandbox /usr/bin/python3 -B

.PHONY: test-programs bench soak compare-faults differential coverage
test-programs: all $(EXTRA_PROGRAMS) $(check_PROGRAMS)

bench: test-programs
	$(IN_SANDBOX) $(srcdir)/tests/bench/bench.py $(ARGS)

soak: test-programs
	$(IN_SANDBOX) $(srcdir)/tests/system/soak.py $(ARGS)

compare-faults: test-programs
	$(IN_SANDBOX) $(srcdir)/tests/system/faults/compare_faults.py $(ARGS)

differential: test-programs
	$(IN_SANDBOX) $(srcdir)/tests/system/differential.py $(ARGS)

coverage:
	$(srcdir)/scripts/test asan

# Needs the build that `scripts/build fuzz` makes.
fuzz-%: tests/fuzz/%.c tests/fuzz/fuzz.h $(noinst_LIBRARIES)
	$(AM_V_CCLD)$(COMPILE) -fsanitize=fuzzer -Wl,--wrap=clock_sleep,--wrap=poller_wait -o $@ $< $(FUZZ_LIBS)
FUZZ_LIBS = libacsctl.a $(DRIVER_LIBS) $(ACSCTL_LIBS)
