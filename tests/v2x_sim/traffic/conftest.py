import pytest

from v2x_sim.traffic.readers.samples import TableOptions
from v2x_sim.traffic.reading import read_recordings


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and return its recordings."""

    def read(content, name="traffic", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recordings(path, TableOptions.parse(**options))

    return read
