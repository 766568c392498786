"""The SQLite file in a state folder: its schema, and how it is opened."""

import secrets
import sqlite3
from pathlib import Path

from monitors.errors import InputError

FORMAT_VERSION = 1
_FILE = "windwatch.sqlite"

_SCHEMA = """
CREATE TABLE worker (client_id TEXT NOT NULL);
CREATE TABLE cursors (
    turbine TEXT, source TEXT, cursor BLOB NOT NULL, PRIMARY KEY (turbine, source)
) WITHOUT ROWID;
CREATE TABLE watches (
    turbine TEXT, monitor TEXT, record BLOB NOT NULL, PRIMARY KEY (turbine, monitor)
);
-- A row for each batch, not for each sample. `columns` is a MessagePack map of lists.
CREATE TABLE results (
    id INTEGER PRIMARY KEY, turbine TEXT NOT NULL, monitor TEXT NOT NULL, kind TEXT NOT NULL,
    received REAL NOT NULL, columns BLOB NOT NULL
);
CREATE INDEX results_by_watch ON results (turbine, monitor, kind);
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY AUTOINCREMENT, turbine TEXT NOT NULL, monitor TEXT NOT NULL,
    kind TEXT NOT NULL, time INTEGER NOT NULL, active INTEGER NOT NULL, detail TEXT NOT NULL,
    published INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX alarms_unpublished ON alarms (id) WHERE NOT published;
"""


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Claim a state folder until the result is closed, or its process ends in any way."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "worker.lock", timeout=0, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"Cannot keep state in {folder}: {error}. Give another --state.") from None
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        cause = "another worker is using it" if busy else error
        raise InputError(f"Cannot keep state in {folder}: {cause}. Give another --state.") from None
    return lock


def open_for_writing(folder: Path) -> sqlite3.Connection:
    connection, version = _open(folder / _FILE, "rwc")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")  # what is acknowledged survives a power cut
    # Each commit rewrites its turbines' states. A long log copies them to the file less often.
    connection.execute("PRAGMA wal_autocheckpoint = 8000")  # pages
    connection.execute("PRAGMA cache_size = -48000")  # kB
    if version == 0:
        # The broker keeps a session under this name, so it lives and dies with the state.
        identity = f"INSERT INTO worker VALUES ('windwatch-{secrets.token_hex(5)}');"
        connection.executescript(
            f"BEGIN; {_SCHEMA} {identity} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
        )
    return connection


def open_for_reading(folder: Path) -> sqlite3.Connection:
    if (folder / _FILE).is_file():
        connection, version = _open(folder / _FILE, "ro")
        if version > 0:
            return connection
        connection.close()
    raise InputError(f"{folder} holds no worker state. Give the --state of `windwatch monitor`.")


def _open(path: Path, mode: str) -> tuple[sqlite3.Connection, int]:
    try:
        connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
    except sqlite3.Error as error:
        raise InputError(f"Cannot open the state {path}: {error}.") from None
    if version > FORMAT_VERSION:
        connection.close()
        raise InputError(
            f"{path} has state format version {version}, and this Windwatch reads up to "
            f"version {FORMAT_VERSION}. Upgrade Windwatch to open it."
        )
    return connection, version
