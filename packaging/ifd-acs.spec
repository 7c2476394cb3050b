%global dropdir %(pkg-config --variable=usbdropdir libpcsclite)
%global rulesdir /usr/lib/udev/rules.d

Name:           ifd-acs
Version:        0.4.0
Release:        1%{?dist}
Summary:        PC/SC driver for ACS contactless smart card readers
License:        MIT
Source0:        %{name}-%{version}.tar.gz
%if "%{getenv:BUG_REPORTS}" != ""
BugURL:         %{getenv:BUG_REPORTS}
%endif

BuildRequires:  gcc
BuildRequires:  libcsv-devel
BuildRequires:  make
BuildRequires:  pkgconfig(check)
BuildRequires:  pkgconfig(inih)
BuildRequires:  pkgconfig(jansson)
BuildRequires:  pkgconfig(libcrypto) >= 3.0
BuildRequires:  pkgconfig(libpcsclite)
BuildRequires:  pkgconfig(libsystemd)
BuildRequires:  pkgconfig(libusb-1.0)
Requires:       pcsc-lite
# libccid, by its names in Fedora and openSUSE, serves all other makes of reader.
Requires:       (pcsc-lite-ccid or pcsc-ccid)
Requires:       /usr/bin/awk /usr/bin/cmp /usr/bin/flock coreutils grep sed

%description
A pcsc-lite driver for the ACS WalletMate II, ACR1555U, AMR220-C1 and
ACM1252U-Y3, over USB, Bluetooth LE and serial lines. It checks every reply
against its command, and recovers from faults without a replug.

%package -n acsctl
Summary:        Set up and diagnose ACS contactless smart card readers
Requires:       %{name} = %{version}-%{release}
# The example for a door uses it.
Recommends:     jq

%description -n acsctl
acsctl reads and changes the settings of the readers that ifd-acs serves, and
explains why a reader does not work.

%prep
%autosetup

%build
%configure --enable-bluetooth --enable-passes --with-udevrulesdir=%{rulesdir} --docdir=%{_datadir}/doc/%{name}
%make_build

%install
%make_install

%check
%make_build check

%post
%{_sbindir}/ifd-acs-takeover || :

# Readers that are plugged in already get their group, and pcscd reads its drivers again. This runs
# when either package is installed or upgraded, since pcsc-lite brings that group only from 2.4 on.
%triggerin -- pcsc-lite
udevadm control --reload >/dev/null 2>&1 &&
    udevadm trigger --settle --action=change --subsystem-match=usb --attr-match=idVendor=072f || :
systemctl try-restart pcscd.service >/dev/null 2>&1 || :

# This edits a file of acsccid's; docs/installing.md says why.
%triggerin -- pcsc-lite-acsccid pcsc-acsccid
%{_sbindir}/ifd-acs-takeover || :

%triggerpostun -- pcsc-lite-acsccid pcsc-acsccid
%{_sbindir}/ifd-acs-takeover || :

%preun
if [ "$1" = 0 ]; then
    %{_sbindir}/ifd-acs-takeover --undo || :
fi

%postun
if [ "$1" = 0 ]; then
    systemctl try-restart pcscd.service >/dev/null 2>&1 || :
fi

%files
%license COPYING
%config(noreplace) %{_sysconfdir}/ifd-acs.conf
%{dropdir}/ifd-acs.bundle
%{rulesdir}/92-ifd-acs.rules
%{_sbindir}/ifd-acs-takeover
%{_datadir}/doc/%{name}
%{_mandir}/man5/ifd-acs.conf.5*
%{_mandir}/man8/ifd-acs.8*
%{_mandir}/man8/ifd-acs-takeover.8*

%files -n acsctl
%{_bindir}/acsctl
%{_datadir}/bash-completion/completions/acsctl
%{_datadir}/doc/acsctl
%{_mandir}/man1/acsctl*.1*

%changelog
* Fri Dec 25 2026 ifd-acs maintainers <maintainers@ifd-acs.invalid> - 0.4.0-1
- Add the acsctl commands block, value, tag restore, pass and check
- Add watch --readers, batches that can be resumed, and an example for a door
- Use the strictest settings if pcscd may not read ifd-acs.conf
- Give plugged readers to the group pcscd when pcsc-lite brings that group
- Keep the options in acsccid's Info.plist in force on removal
- Install the manual
