import pytest

import gswt


@pytest.fixture
def written(tmp_path):
    """Write some text or bytes, and give the file's name."""

    def write(content, name="data.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(written):
    return lambda content, **options: gswt.read(written(content), **options)
