import pytest
from watched import pulse_pattern


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current one, with the pattern of a pulse in it."""
    monkeypatch.chdir(tmp_path)
    pulse_pattern().save("pulse.json")
    return tmp_path
