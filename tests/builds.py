"""Building the project as a packager would, for the packaging and kernel tests."""

import os
import shutil
import subprocess
from pathlib import Path

from sim.pcscd import BUILD, UNPACKED

ROOT = Path(__file__).parents[1]
ADDRESS = "https://example.org/ifd-acs?new=report"
JOBS = f"-j{os.cpu_count()}"


def sh(*command, cwd=None, **environment):
    result = subprocess.run([str(word) for word in command], cwd=cwd, env={**os.environ, **environment},
                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert result.returncode == 0, result.stdout[-4000:]
    return result.stdout


def make_tarball(directory):
    """In a build directory of its own, so that tests can do this side by side."""
    scratch = directory / "dist"
    scratch.mkdir(parents=True)
    sh(ROOT / "configure", cwd=scratch)
    sh("make", "dist", cwd=scratch)
    return next(scratch.glob("ifd-acs-*.tar.gz"))


def unpack_tarball(directory):
    sh("tar", "xf", make_tarball(directory), cwd=directory)
    return next(directory.glob("ifd-acs-*"))


def unpack_beside_debian(directory):
    """As a packager starts: the tarball under Debian's name for it, and debian/ in the unpacked tree."""
    source = unpack_tarball(directory)
    shutil.copy(directory / f"dist/{source.name}.tar.gz", directory / f"ifd-acs_{version()}.orig.tar.gz")
    shutil.copytree(ROOT / "debian", source / "debian")
    return source


def check_out(directory):
    """A new repository with all that git would take from this tree, which itself need not be in one."""
    checkout = directory / "checkout"
    sh("git", "init", "--quiet", checkout)
    sh("git", f"--git-dir={checkout}/.git", f"--work-tree={ROOT}", "add", "--all", cwd=ROOT)
    sh("git", "checkout-index", "--all", cwd=checkout)
    return checkout


def build_debs(directory, source=unpack_beside_debian, options=(), **environment):
    sh("dpkg-buildpackage", "--no-sign", JOBS, *options, cwd=source(directory), **environment)
    return {deb.name.split("_")[0]: deb for deb in directory.glob("*.deb")}


def acsccid_deb():
    return next((UNPACKED / "debs").glob("libacsccid1_*.deb"))


def newer_deb(deb, directory, change=lambda tree: None):
    """The same package with a higher version, and with what `change` does to its files."""
    tree = directory / f"newer-{deb.stem}"
    sh("dpkg-deb", "--raw-extract", deb, tree)
    sh("sed", "-i", "s/^Version: .*/&+1/", tree / "DEBIAN/control")
    change(tree)
    sh("dpkg-deb", "-Znone", "--build", tree, f"{tree}.deb")
    return Path(f"{tree}.deb")


def version():
    return sh(BUILD / "acsctl", "--version").split()[-1]
