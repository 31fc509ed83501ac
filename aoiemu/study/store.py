"""Finished work on disk, format version 1: an SQLite file, so a kill never leaves half a write."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from aoiemu.errors import InputError, file_errors
from aoiemu.study.samples import Samples

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"aoie")
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS samples (
    key TEXT, first INTEGER, count INTEGER, data BLOB, PRIMARY KEY (key, first, count)
);
CREATE TABLE IF NOT EXISTS studies (id INTEGER PRIMARY KEY, plan TEXT UNIQUE, manifest TEXT);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Store:
    """Samples by the key of what produced them, and a manifest for each study."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add_samples(self, key: str, samples: Samples) -> None:
        row = key, int(samples[0, 0]), len(samples), samples.astype("<f8").tobytes()
        self._database.execute("INSERT OR REPLACE INTO samples VALUES (?, ?, ?, ?)", row)

    def samples(self, key: str, width: int) -> list[Samples]:
        rows = self._database.execute("SELECT count, data FROM samples WHERE key = ?", (key,))
        try:
            return [np.frombuffer(data, "<f8").reshape(count, width) for count, data in rows]
        except (TypeError, ValueError):
            raise sqlite3.DatabaseError("its samples are damaged") from None

    def set_manifest(self, plan: str, manifest: str) -> None:
        """The same plan, run again, replaces its manifest and becomes the latest."""
        query = "INSERT OR REPLACE INTO studies (plan, manifest) VALUES (?, ?)"
        self._database.execute(query, (plan, manifest))

    def manifests(self) -> list[str]:
        return [
            row[0] for row in self._database.execute("SELECT manifest FROM studies ORDER BY id")
        ]


@contextmanager
def open_store(path: Path, *, create: bool) -> Iterator[Store]:
    if create:
        with file_errors("write", path):
            path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    database = None
    try:
        database = sqlite3.connect(path, timeout=60, isolation_level=None)
        application, version, tables = database.execute(
            "SELECT * FROM pragma_application_id, pragma_user_version, "
            "(SELECT count(*) FROM sqlite_master)"
        ).fetchone()
        if create and not tables:
            database.executescript(_SCHEMA)
        elif application != _APPLICATION_ID:
            raise InputError(f"{path} is not an aoiemu store")
        elif version != FORMAT_VERSION:
            raise InputError(f"{path} has format {version}, which needs a newer aoiemu")
        yield Store(database)
    except sqlite3.Error as error:
        raise InputError(f"cannot use the store {path}: {error}") from None
    finally:
        if database is not None:
            database.close()
