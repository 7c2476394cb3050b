import pytest
from builds import ADDRESS, build_debs

pytest.register_assert_rewrite("roots")

from roots import Root  # noqa: E402


@pytest.fixture(scope="session")
def debs(tmp_path_factory):
    """The tests that use these are in the xdist group "debian", so that one worker builds them."""
    return build_debs(tmp_path_factory.mktemp("debs"), BUG_REPORTS=ADDRESS)


@pytest.fixture
def root(isolation, tmp_path):
    """In the sandbox no maintainer script can reach the machine's own systemd."""
    return Root(tmp_path / "root")
