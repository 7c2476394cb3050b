# Shared by the driver, acsctl and the tests. None of it talks to a reader.
noinst_LIBRARIES += libcommon.a
libcommon_a_SOURCES = \
	src/common/base/bytes.c src/common/base/bytes.h \
	src/common/base/clock.c src/common/base/clock.h \
	src/common/base/config.c src/common/base/config.h \
	src/common/base/ini_file.c src/common/base/ini_file.h \
	src/common/base/log.c src/common/base/log.h \
	src/common/base/status.c src/common/base/status.h \
	src/common/base/text.c src/common/base/text.h \
	src/common/base/text_file.c src/common/base/text_file.h \
	src/common/card/apdu.c src/common/card/apdu.h \
	src/common/card/atr.c src/common/card/atr.h \
	src/common/card/card_name.c src/common/card/card_name.h \
	src/common/card/contactless.c src/common/card/contactless.h \
	src/common/card/pps.c src/common/card/pps.h \
	src/common/card/status_word.c \
	src/common/card/t1.c src/common/card/t1.h \
	src/common/card/t1_block.c src/common/card/t1_block.h \
	src/common/model/commands.c src/common/model/commands.h \
	src/common/model/inquiry.c src/common/model/inquiry.h \
	src/common/model/model.c src/common/model/model.h \
	src/common/model/models.def \
	src/common/pcscd/options.c src/common/pcscd/options.h \
	src/common/pcscd/reader_conf.c src/common/pcscd/reader_conf.h \
	src/common/wire/acr1555_frame.c src/common/wire/acr1555_frame.h \
	src/common/wire/address.c src/common/wire/address.h \
	src/common/wire/amr220_frame.c src/common/wire/amr220_frame.h \
	src/common/wire/control_codes.h \
	src/common/wire/descriptor.c src/common/wire/descriptor.h \
	src/common/wire/message.c src/common/wire/message.h \
	src/common/wire/serial_frame.c src/common/wire/serial_frame.h

if HAVE_BLUETOOTH
libcommon_a_SOURCES += \
	src/common/bluez/objects.c src/common/bluez/objects.h
endif
