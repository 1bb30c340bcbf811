import pytest

from tests.support.reading import read_file


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(path, **options)

    return write_and_read
