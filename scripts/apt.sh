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

extract_all() {
    for deb in "$1"/*.deb; do
        dpkg-deb --fsys-tarfile "$deb" | tar --extract --keep-directory-symlink
        rm "$deb"
    done
}

# Usage: unpack PACKAGE...
# Puts the packages' files in the current directory.
unpack() {
    update_once
    apt-get download -qq -o APT::Sandbox::User=root "$@"
    extract_all .
}

# Usage: unpack_foreign ARCHITECTURE PACKAGE...
# The same for another architecture, with all dependencies but the C library, which comes with the
# cross compiler. apt gets a state of its own, so that the machine is not told of that architecture.
unpack_foreign() {
    has_apt || die "this needs Debian's packages, and there is no apt here"
    mkdir -p apt/lists/partial apt/archives/partial usr/lib
    ln -s usr/lib lib
    printf 'Package: c-library\nStatus: install ok installed\nVersion: 1\nArchitecture: %s\nProvides: %s\n' \
        "$1" "libc6 (= 999), libc6-dev (= 999), libc-dev" >apt/status
    cat >apt/conf <<END
#clear APT::Architectures;
#clear APT::Update;
APT { Architecture "$1"; Architectures { "$1"; }; Sandbox::User "root"; };
Dir { State "$PWD/apt"; State::status "$PWD/apt/status"; Cache "$PWD/apt"; };
END
    shift
    apt-get -c apt/conf update -qq
    apt-get -c apt/conf install -qq --download-only --no-install-recommends "$@" >/dev/null
    extract_all apt/archives
    rm -r apt
    # An absolute link would lead to the machine's own libraries.
    find usr/lib -lname '/*' | while read -r link; do
        ln -sfnr "$PWD$(readlink "$link")" "$link"
    done
}
