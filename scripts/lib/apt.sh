# shellcheck shell=sh
# What scripts/setup and scripts/bare do with apt.

die() {
    echo "$0: $*" >&2
    exit 1
}

has_apt() {
    command -v apt-get >/dev/null
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

updated=
update_once() {
    has_apt || die "this needs Debian's packages, and there is no apt here"
    [ -n "$updated" ] || as_root apt-get update -qq
    updated=yes
}

# Sets $archive to the Debian archive that this machine itself uses.
find_archive() {
    has_apt || die "this needs Debian's packages, and there is no apt here"
    [ -n "$(first_archive)" ] || update_once
    archive=$(first_archive)
    [ -n "$archive" ] || die "apt has no Debian archive among its sources"
}

first_archive() {
    # shellcheck disable=SC2016 # apt fills this in.
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1
}

extract_all() {
    for deb in "$1"/*.deb; do
        dpkg-deb --fsys-tarfile "$deb" | tar --extract --keep-directory-symlink
        rm "$deb"
    done
}

# Usage: download PACKAGE...
download() {
    update_once
    apt-get download -qq -o APT::Sandbox::User=root "$@"
}

# Usage: unpack PACKAGE...
# Puts the packages' files in the current directory.
unpack() {
    download "$@"
    extract_all .
}

# An absolute link would lead to the machine's own files.
keep_links_inside() {
    find usr/lib -lname '/*' | while read -r link; do
        ln -sfnr "$PWD$(readlink "$link")" "$link"
    done
}

# Gives apt a state of its own in ./apt, so that the machine's is left alone.
make_private_apt() {
    has_apt || die "this needs Debian's packages, and there is no apt here"
    mkdir -p apt/lists/partial apt/archives/partial
    touch apt/status
    cat >apt/conf <<END
#clear APT::Update;
APT::Sandbox::User "root";
Dir { State "$PWD/apt"; State::status "$PWD/apt/status"; Cache "$PWD/apt"; };
END
}

# Usage: use_release RELEASE
# Makes a private apt that takes its packages from that release of Debian.
use_release() {
    find_archive
    make_private_apt
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $archive $1 main" >apt/sources.list
    echo "Dir::Etc { SourceList \"$PWD/apt/sources.list\"; SourceParts \"-\"; };" >>apt/conf
    apt-get -c apt/conf update -qq
}

# Usage: unpack_from RELEASE PACKAGE...
# The same as unpack, from any release of Debian.
unpack_from() {
    use_release "$1"
    shift
    apt-get -c apt/conf download -qq "$@"
    extract_all .
    rm -r apt
    keep_links_inside
}

# Usage: unpack_pcscd_from RELEASE
# That release's pcscd, libpcsclite and libusb, with the libraries that they need down to its libc.
unpack_pcscd_from() {
    use_release "$1"
    # The rest of what pcscd depends on is for running it as a service.
    printf 'Package: service\nStatus: install ok installed\nVersion: 1\nArchitecture: all\nProvides: %s\n' \
        "pcsc-ifd-handler, polkitd, runit-helper (= 999), systemd-sysusers" >apt/status
    apt-get -c apt/conf install -qq --download-only --no-install-recommends pcscd libusb-1.0-0 >/dev/null
    extract_all apt/archives
    rm -r apt
}

# Usage: make_foreign_apt ARCHITECTURE
make_foreign_apt() {
    make_private_apt
    cat >>apt/conf <<END
#clear APT::Architectures;
APT { Architecture "$1"; Architectures { "$1"; }; };
END
    apt-get -c apt/conf update -qq
}

# Usage: unpack_foreign ARCHITECTURE PACKAGE...
# The same as unpack for another architecture, with all dependencies but the C library, which comes
# with the cross compiler.
unpack_foreign() {
    make_foreign_apt "$1"
    mkdir -p usr/lib
    ln -s usr/lib lib
    printf 'Package: c-library\nStatus: install ok installed\nVersion: 1\nArchitecture: %s\nProvides: %s\n' \
        "$1" "libc6 (= 999), libc6-dev (= 999), libc-dev" >apt/status
    shift
    apt-get -c apt/conf install -qq --download-only --no-install-recommends "$@" >/dev/null
    extract_all apt/archives
    rm -r apt
    keep_links_inside
}
