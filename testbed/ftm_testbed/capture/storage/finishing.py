"""Give a capture that was written session by session its cache."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pyarrow as pa

from ftm_drivers.errors import FtmError
from ftm_testbed.capture.schema import SELDOM_READ, TABLES
from ftm_testbed.capture.storage.cache import Cache, is_worth_caching, write_cache
from ftm_testbed.capture.storage.copies import copy_permissions
from ftm_testbed.capture.storage.rows import read_rows
from ftm_testbed.capture.storage.side_files import file_uri, in_log_mode, side_file
from ftm_testbed.outputs import replacing


def add_cache(path: Path) -> None:
    """Swap in a copy that has the cache. If anything prevents that, the capture stays as it is."""
    with suppress(FtmError, OSError, sqlite3.Error, pa.ArrowException):
        if in_log_mode(path) or side_file(path).exists():
            return
        with closing(_reading(path)) as capture:
            [frames] = capture.execute("SELECT count(*) FROM frames").fetchone()
        if is_worth_caching(frames):
            with replacing(path) as draft:
                _copy_with_cache(path, draft)


def _reading(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(file_uri(path, "mode=ro"), uri=True)


def _copy_with_cache(path: Path, draft: Path) -> None:
    copy_permissions(path, draft)
    with closing(_reading(path)) as capture:
        # This copy has no free pages, so the cache goes at its end.
        capture.execute("VACUUM INTO ?", (file_uri(draft, "mode=rw"),))
    with draft.open("r+b") as file, closing(sqlite3.connect(draft)) as copy:
        copy.execute("PRAGMA journal_mode = MEMORY")
        tables = {}
        for name in ("sessions", "frames"):
            rows = read_rows(copy, name, Cache(copy, None), SELDOM_READ)
            tables[name] = rows.select([one for one in rows.column_names if one in TABLES[name]])
        write_cache(copy, file, tables)
        os.fsync(file.fileno())
