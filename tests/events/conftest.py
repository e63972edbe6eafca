import pytest

from pynn_neuromorph.events import read_events


@pytest.fixture
def read(tmp_path):
    def write_and_read(data, suffix, **options):
        path = tmp_path / f"my récording{suffix}"
        path.write_bytes(data)
        return read_events(path, **options)

    return write_and_read
