import pytest

import csopt as cs


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """`cs.read` of a text or of bytes, as nested lists."""
    path = tmp_path_factory.mktemp("text") / "data.csv"

    def read(text, *name, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        values = cs.read(path, *name, **options)
        return (values.toarray() if hasattr(values, "toarray") else values).tolist()

    return read
