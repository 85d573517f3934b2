import pytest

from bayesdiag.reading.table import read_table


@pytest.fixture
def read(tmp_path):
    def written(content, encoding="utf-8", **options):
        path = tmp_path / "records.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_table(path, options)

    return written
