AC_INIT([ifd-acs], [0.4.0])
AC_CONFIG_SRCDIR([src/driver/ifd/entry.c])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([1.16 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
dnl Without it, readdir and stat fail on a 32-bit machine where a file system has 64-bit numbers.
AC_SYS_LARGEFILE
AC_PROG_AWK
AM_PROG_AR
AC_PROG_RANLIB
PKG_PROG_PKG_CONFIG

PKG_CHECK_MODULES([PCSC], [libpcsclite >= 1.9.9])
PKG_CHECK_MODULES([USB], [libusb-1.0 >= 1.0.23])
PKG_CHECK_MODULES([INIH], [inih])

dnl In a cross build, pkg-config puts its sysroot before directories that belong to the target.
sysroot=$($PKG_CONFIG --variable=pc_sysrootdir libpcsclite)
sysroot=${sysroot%/}
PKG_CHECK_VAR([readerconfdir], [libpcsclite], [serialconfdir],
    [readerconfdir=${readerconfdir#"$sysroot"}], [readerconfdir=/etc/reader.conf.d])

dnl The bundle goes where pcscd looks whatever the prefix, so its configuration goes to /etc too.
AS_IF([test "$prefix" = NONE && test "$sysconfdir" = '${prefix}/etc'], [sysconfdir=/etc])

AC_ARG_WITH([usbdropdir],
    [AS_HELP_STRING([--with-usbdropdir=DIR], [pcscd's driver directory @<:@from pkg-config@:>@])],
    [usbdropdir=$withval],
    [PKG_CHECK_VAR([usbdropdir], [libpcsclite], [usbdropdir], [usbdropdir=${usbdropdir#"$sysroot"}])])
AS_CASE([$usbdropdir], [''|yes|no],
    [AC_MSG_ERROR([pcscd's driver directory is unknown; name it with --with-usbdropdir=DIR])])
AC_SUBST([usbdropdir])

AC_ARG_WITH([udevrulesdir],
    [AS_HELP_STRING([--with-udevrulesdir=DIR], [udev's rule directory @<:@/usr/lib/udev/rules.d@:>@])],
    [udevrulesdir=$withval], [udevrulesdir=/usr/lib/udev/rules.d])
AC_SUBST([udevrulesdir])

AC_ARG_ENABLE([bluetooth],
    [AS_HELP_STRING([--enable-bluetooth], [serve Bluetooth readers @<:@if libsystemd is found@:>@])],
    [], [enable_bluetooth=auto])
AS_IF([test "$enable_bluetooth" != no],
    [PKG_CHECK_MODULES([SYSTEMD], [libsystemd >= 247],
        [enable_bluetooth=yes
         AC_DEFINE([HAVE_BLUETOOTH], [1], [Bluetooth links are built.])],
        [AS_IF([test "$enable_bluetooth" = yes],
            [AC_MSG_ERROR([Bluetooth needs libsystemd 247 or later])])])])
AM_CONDITIONAL([HAVE_BLUETOOTH], [test "$enable_bluetooth" = yes])

AC_ARG_ENABLE([acsctl], [AS_HELP_STRING([--disable-acsctl], [build the driver alone])],
    [], [enable_acsctl=yes])
AS_IF([test "$enable_acsctl" != no],
    [PKG_CHECK_MODULES([JANSSON], [jansson >= 2.11])
     dnl libcsv has no pkg-config file.
     AC_CHECK_HEADER([csv.h], [AC_CHECK_LIB([csv], [csv_parse], [CSV_LIBS=-lcsv])])
     AS_IF([test -z "$CSV_LIBS"],
        [AC_MSG_ERROR([acsctl needs libcsv; --disable-acsctl builds the driver alone])])])
AC_SUBST([CSV_LIBS])
AM_CONDITIONAL([BUILD_ACSCTL], [test "$enable_acsctl" != no])

AC_ARG_ENABLE([passes],
    [AS_HELP_STRING([--enable-passes], [let acsctl read wallet passes @<:@if libcrypto is found@:>@])],
    [], [enable_passes=auto])
AS_IF([test "$enable_acsctl" != no && test "$enable_passes" != no],
    [PKG_CHECK_MODULES([CRYPTO], [libcrypto >= 3.0],
        [have_passes=yes
         AC_DEFINE([HAVE_PASSES], [1], [acsctl reads wallet passes.])],
        [AS_IF([test "$enable_passes" = yes],
            [AC_MSG_ERROR([wallet passes need libcrypto, of OpenSSL 3.0 or later])],
            [AC_MSG_WARN([there is no libcrypto 3, so acsctl will not read wallet passes])])])])
AM_CONDITIONAL([HAVE_PASSES], [test "$have_passes" = yes])

AC_ARG_VAR([BUG_REPORTS], [the URL to which the help and the man pages send reports])
AS_CASE([$BUG_REPORTS],
    [''], [],
    [*[[!A-Za-z0-9@:/._~+?=-]]*], [AC_MSG_ERROR([BUG_REPORTS may hold only letters, digits and @:/._~+?=-])],
    [AC_DEFINE_UNQUOTED([BUG_REPORTS], ["$BUG_REPORTS"], [Where users send their reports.])])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

dnl Only `make check` needs this. Its one program tests parts of acsctl too.
PKG_CHECK_MODULES([CHECK], [check], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes && test "$enable_acsctl" != no])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
