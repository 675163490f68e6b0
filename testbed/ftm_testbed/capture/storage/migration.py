"""Bring a capture of an earlier format version up to date, before sessions are added to it."""

import sqlite3

from ftm_testbed.capture.schema import FORMAT_VERSION, OPTIONAL, TABLES, create_statement
from ftm_testbed.capture.storage.cache import drop_cache


def migrate(connection: sqlite3.Connection) -> None:
    """Add what the capture lacks, in one transaction. Stored values do not change."""
    with connection:
        connection.execute("BEGIN")
        drop_cache(connection)  # New sessions would outdate it.
        connection.execute(create_statement("labels"))
        for table in ("points", "sessions"):
            stored = {row[1] for row in connection.execute(f"PRAGMA table_info({table})")}
            for name, kind in TABLES[table].items():
                if name in OPTIONAL and name not in stored:
                    connection.execute(f"ALTER TABLE {table} ADD {name} {kind}")
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
