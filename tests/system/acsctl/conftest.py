import pytest


@pytest.fixture(autouse=True)
def own_state_directory(tmp_path, monkeypatch):
    """acsctl keeps a record of the readers that it has made tags."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def lab(lab):
    """pcscd 1.9.9 crashes if it shuts down while a connection is waiting for a transaction to end."""
    lab.transactions = []
    yield lab
    for connection in lab.transactions:
        connection.close()


@pytest.fixture
def rows(tmp_path):
    """Saves a batch's CSV file, and gives its path."""
    def save(content="Id\nT-1\nT-2\nT-3\n"):
        (tmp_path / "rows.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "rows.csv"
    return save
