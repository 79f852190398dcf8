import pytest

import msindex


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="log.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return msindex.read(tmp_path / name, **options)

    return from_content
