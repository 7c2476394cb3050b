"""Building the project as a packager would, for the packaging and kernel tests."""

import os
import subprocess
from pathlib import Path

from sim.pcscd import BUILD

ROOT = Path(__file__).parents[1]
JOBS = f"-j{os.cpu_count()}"


def sh(*command, cwd=None, **environment):
    result = subprocess.run([str(word) for word in command], cwd=cwd, env={**os.environ, **environment},
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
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


def build_debs(directory, **environment):
    sh("dpkg-buildpackage", "--no-sign", JOBS, cwd=unpack_tarball(directory), **environment)
    return {deb.name.split("_")[0]: deb for deb in directory.glob("*.deb")}


def version():
    return sh(BUILD / "acsctl", "--version").split()[-1]
