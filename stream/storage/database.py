"""The SQLite file in a state folder: its schema, and how it is opened."""

import secrets
import sqlite3
from pathlib import Path

import msgspec

from monitors.errors import InputError

FORMAT_VERSION = 2
_FILE = "windwatch.sqlite"
_PAGE_BYTES = 8192  # three states of 25 channels fit in one, and only one in SQLite's usual page
# Each commit rewrites its turbines' states. A long log copies them to the file less often, but
# scoring waits while that is done.
_LOG_BYTES = 16 * 2**20

# Blobs are MessagePack. A new folder is made as version 1, and migrated as an old one is.
_VERSION_1 = """
CREATE TABLE worker (client_id TEXT NOT NULL);
CREATE TABLE cursors (
    turbine TEXT, source TEXT, cursor BLOB NOT NULL, PRIMARY KEY (turbine, source)
) WITHOUT ROWID;
-- The `Record` of each monitor on each turbine.
CREATE TABLE watches (
    turbine TEXT, monitor TEXT, record BLOB NOT NULL, PRIMARY KEY (turbine, monitor)
);
-- What version 1 scored: a row for each batch, with a map of lists. It is only read and pruned.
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

# A series' results are, from the oldest: its rows in `results`, in `blocks`, and in `recent`.
_ADDED_IN_VERSION_2 = """
CREATE TABLE {schema}.series (
    id INTEGER PRIMARY KEY, turbine TEXT NOT NULL, monitor TEXT NOT NULL, kind TEXT NOT NULL,
    UNIQUE (turbine, monitor, kind)
);
CREATE TABLE {schema}.layouts (id INTEGER PRIMARY KEY, layout BLOB NOT NULL UNIQUE);
-- A row for each batch, until there are enough samples for a block. `batch` counts all batches.
CREATE TABLE {schema}.recent (
    series INTEGER, batch INTEGER, received REAL NOT NULL, layout INTEGER NOT NULL,
    columns BLOB NOT NULL, readings BLOB NOT NULL, PRIMARY KEY (series, batch)
) WITHOUT ROWID;
-- `batch` is 0 in a block that was made of recent rows.
CREATE TABLE {schema}.blocks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, series INTEGER NOT NULL, batch INTEGER NOT NULL,
    received REAL NOT NULL, layout INTEGER NOT NULL, first_time INTEGER NOT NULL,
    last_time INTEGER NOT NULL, samples INTEGER NOT NULL, outline BLOB NOT NULL,
    columns BLOB NOT NULL, readings BLOB NOT NULL
);
CREATE INDEX {schema}.blocks_by_series ON blocks (
    series, id, first_time, last_time, samples, layout
);
CREATE TABLE {schema}.batches AS SELECT 0 AS count;
-- What a worker goes on from. `cases` is the history, which also has those that it has dropped.
CREATE TABLE {schema}.casebooks (turbine TEXT PRIMARY KEY, casebook BLOB NOT NULL);
CREATE TABLE {schema}.cases (
    turbine TEXT, number INTEGER, content BLOB NOT NULL, PRIMARY KEY (turbine, number)
);
CREATE TABLE {schema}.subscriptions (lane TEXT PRIMARY KEY, topics BLOB NOT NULL);
"""


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Claim a state folder until the result is closed, or its process ends in any way."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "worker.lock", timeout=0, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"Cannot keep state in {folder}: {error}. Give another `state`.") from None
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        cause = "another worker is using it" if busy else error
        raise InputError(f"Cannot keep state in {folder}: {cause}. Give another `state`.") from None
    return lock


def open_for_writing(folder: Path) -> sqlite3.Connection:
    connection, version = _open(folder / _FILE, "rwc")
    connection.execute(f"PRAGMA page_size = {_PAGE_BYTES}")  # a file that exists keeps its own
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")  # what is acknowledged survives a power cut
    (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
    connection.execute(f"PRAGMA wal_autocheckpoint = {_LOG_BYTES // page_bytes}")
    connection.execute("PRAGMA cache_size = -48000")  # kB
    connection.execute("PRAGMA journal_size_limit = 67108864")  # bytes, once it has been copied
    try:
        with connection:  # all of a migration or, after a kill or with a full disk, none of it
            if version < FORMAT_VERSION:
                _migrate(connection, version)
    except sqlite3.Error as error:
        connection.close()
        raise InputError(f"Cannot prepare the state in {folder}: {error}.") from None
    return connection


def open_for_reading(folder: Path) -> sqlite3.Connection:
    """A folder of version 1 is left as it is. Temporary tables stand for those that it lacks."""
    if (folder / _FILE).is_file():
        connection, version = _open(folder / _FILE, "ro")
        if version == 1:
            with connection:
                connection.executescript(_ADDED_IN_VERSION_2.format(schema="temp"))
                _list_old_series(connection)
        if version > 0:
            return connection
        connection.close()
    raise InputError(f"{folder} holds no worker state. Give the `state` of `windwatch monitor`.")


def _migrate(connection: sqlite3.Connection, version: int) -> None:
    """Old results stay where they are, so this takes moments however many there are."""
    script = _ADDED_IN_VERSION_2.format(schema="main")
    if version == 0:
        # The broker keeps a session under this name, so it lives and dies with the state.
        identity = f"INSERT INTO worker VALUES ('windwatch-{secrets.token_hex(5)}');"
        script = _VERSION_1 + identity + script
    connection.executescript(f"BEGIN; {script} PRAGMA user_version = {FORMAT_VERSION};")
    _list_old_series(connection)
    connection.execute("CREATE INDEX alarms_by_turbine ON alarms (turbine)")
    _complete_records_in_alarm(connection)


def _list_old_series(connection: sqlite3.Connection) -> None:
    """From one to the next in the index. DISTINCT would read an entry for every result."""
    names = "turbine, monitor, kind"
    query = f"SELECT {names} FROM results WHERE ({names}) >= (?, ?, ?) ORDER BY {names} LIMIT 1"
    least = "", "", ""
    while found := connection.execute(query, least).fetchone():
        connection.execute(f"INSERT INTO series ({names}) VALUES (?, ?, ?)", found)
        least = found[0], found[1], found[2] + " "  # just after it


def _complete_records_in_alarm(connection: sqlite3.Connection) -> None:
    """Version 1 kept the start of an alarm, which its case needs, only among the alarm changes."""
    latest = "SELECT max(id) FROM alarms GROUP BY turbine, monitor"
    query = (
        "SELECT turbine, monitor, kind, time, record FROM alarms JOIN watches "
        f"USING (turbine, monitor) WHERE active AND id IN ({latest})"
    )
    for turbine, monitor, kind, time, content in connection.execute(query).fetchall():
        record = msgspec.msgpack.decode(content) | {"kind": kind, "alarm_since": time}
        connection.execute(
            "UPDATE watches SET record = ? WHERE (turbine, monitor) = (?, ?)",
            (msgspec.msgpack.encode(record), turbine, monitor),
        )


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
