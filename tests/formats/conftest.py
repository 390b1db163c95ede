import pytest


@pytest.fixture
def saved(tmp_path):
    """`saved(content, name)` writes text or bytes, and gives the path."""

    def save(content, name="file.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
