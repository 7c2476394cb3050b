import pytest
from builds import ADDRESS, build_debs


@pytest.fixture(scope="session")
def debs(tmp_path_factory):
    """The tests that use these are in the xdist group "debian", so that one worker builds them."""
    return build_debs(tmp_path_factory.mktemp("debs"), BUG_REPORTS=ADDRESS)
