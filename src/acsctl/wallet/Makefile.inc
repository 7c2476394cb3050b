libacsctl_a_SOURCES += src/acsctl/wallet/failure.c src/acsctl/wallet/failure.h \
	src/acsctl/wallet/wallet.h
if HAVE_PASSES
libacsctl_a_SOURCES += \
	src/acsctl/wallet/apple.c src/acsctl/wallet/apple.h \
	src/acsctl/wallet/ber.c src/acsctl/wallet/ber.h \
	src/acsctl/wallet/crypto.c src/acsctl/wallet/crypto.h \
	src/acsctl/wallet/google.c src/acsctl/wallet/google.h \
	src/acsctl/wallet/merchant.c src/acsctl/wallet/merchant.h \
	src/acsctl/wallet/merchant_file.c src/acsctl/wallet/merchant_file.h \
	src/acsctl/wallet/phone.c src/acsctl/wallet/phone.h \
	src/acsctl/wallet/smart_tap.c src/acsctl/wallet/smart_tap.h \
	src/acsctl/wallet/wallet.c
else
libacsctl_a_SOURCES += src/acsctl/wallet/left_out.c
endif
