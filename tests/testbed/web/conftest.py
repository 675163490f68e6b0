from contextlib import ExitStack

import pytest

from support.served import serving_here


@pytest.fixture
def connect(tmp_path):
    """`connect()` gives a client of a server whose workspace is tmp_path/work."""
    (tmp_path / "work").mkdir()
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(serving_here(tmp_path / "work", **options))
