from pathlib import Path

import pytest


@pytest.fixture
def read_text(read):
    """Read a text from a file whose name tells nothing."""

    def read_text(text, **options):
        Path("output").write_bytes(text.encode("latin-1") if isinstance(text, str) else text)
        return read("output", **options)

    return read_text
