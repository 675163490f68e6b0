"""Bring a capture of an earlier format version up to date, before sessions are added to it."""

import sqlite3

from ftm_testbed.capture.schema import FORMAT_VERSION, OPTIONAL, TABLES


def migrate(connection: sqlite3.Connection) -> None:
    """Add the columns that the capture lacks, in one transaction. Stored values do not change."""
    stored = {row[1] for row in connection.execute("PRAGMA table_info(sessions)")}
    with connection:
        connection.execute("BEGIN")
        for name in OPTIONAL:
            if name not in stored:
                connection.execute(f"ALTER TABLE sessions ADD {name} {TABLES['sessions'][name]}")
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
