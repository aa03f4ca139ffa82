"""Puts a frame into each database, in that database's own types, and runs SQL over it."""

import datetime as dt
import os
import sqlite3
from contextlib import closing, contextmanager
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pytest

# `make test-databases` starts the two servers, and names their ports.
SERVERS = [name for name in ("postgres", "mariadb") if f"CGTREE_{name.upper()}_PORT" in os.environ]
ENGINES = SERVERS or ["sqlite", "duckdb"]
# Each with the dialects that it must understand.
TARGETS = [(engine, dialect) for engine in ENGINES for dialect in (engine, None)[: 1 if engine == "mariadb" else 2]]
_TYPES = {  # in PostgreSQL, and in MariaDB
    bool: ("BOOLEAN", "BOOLEAN"),
    int: ("BIGINT", "BIGINT"),
    float: ("DOUBLE PRECISION", "DOUBLE"),
    "single": ("REAL", "FLOAT"),
    Decimal: ("NUMERIC(9, 2)", "DECIMAL(9, 2)"),
    str: ("TEXT", "TEXT"),
    dt.date: ("DATE", "DATE"),
    dt.time: ("TIME", "TIME(6)"),
    pd.Timestamp: ("TIMESTAMP", "DATETIME(6)"),
    "zoned": ("TIMESTAMPTZ", "TIMESTAMP(6) NULL"),
    pd.Timedelta: ("INTERVAL", "BIGINT"),
}


class Database:
    def __init__(self, engine, dialect, connection):
        self.engine, self.dialect, self.connection = engine, dialect, connection

    def answers(self, model, rows, output="class", types=None):
        """The model's export, run on the rows. `types` replaces the SQL types of some columns."""
        self.load(rows, types or {})
        found = self.run(f"SELECT {model.export_sql(self.dialect, output)} FROM t ORDER BY place").fetchall()
        return np.array(found) if output == "proba" else [answer for (answer,) in found]

    def run(self, statement):
        cursor = self.connection if self.engine == "duckdb" else self.connection.cursor()
        cursor.execute(statement)
        return cursor

    def storable(self, rows):
        """The rows as the database will hold them: the servers' times end at microseconds."""
        return rows.assign(nano=rows.nano.dt.floor("us")) if self.engine in SERVERS and "nano" in rows else rows

    def load(self, rows, types):
        rows = rows.assign(place=range(len(rows)))
        self.run("DROP TABLE IF EXISTS t")
        if self.engine == "duckdb":
            self.connection.register("frame", rows)
            self.run("CREATE TABLE t AS SELECT * FROM frame")
            for name, kind in types.items():
                self.run(f"ALTER TABLE t ALTER {name} TYPE {kind}")
            return
        mark, slot = "`" if self.engine == "mariadb" else '"', "?" if self.engine == "sqlite" else "%s"
        columns = [
            f"{mark}{name.replace(mark, 2 * mark)}{mark} {types.get(name) or self._type(rows[name])}" for name in rows
        ]
        self.run(f"CREATE TABLE t ({', '.join(columns)})")
        cells = [[None if pd.isna(cell) else self._stored(cell) for cell in rows[name].tolist()] for name in rows]
        insert = f"INSERT INTO t VALUES ({', '.join([slot] * len(cells))})"
        self.connection.cursor().executemany(insert, list(zip(*cells, strict=True)))

    def _type(self, column):
        if self.engine == "sqlite":
            return ""
        cell = next(iter(column.dropna().tolist()), "")
        kind = "single" if column.dtype == "float32" else "zoned" if getattr(cell, "tzinfo", None) else type(cell)
        return _TYPES[kind][self.engine == "mariadb"]

    def _stored(self, cell):
        if self.engine == "postgres":
            return cell
        if isinstance(cell, pd.Timedelta):
            return cell // pd.Timedelta(microseconds=1)
        if self.engine == "mariadb" and getattr(cell, "tzinfo", None):
            cell = cell.tz_convert("-07:00").tz_localize(None)
        return cell.isoformat().replace("T", " ") if hasattr(cell, "isoformat") else cell


@contextmanager
def connect(engine, dialect):
    if engine in SERVERS:
        port, password = int(os.environ[f"CGTREE_{engine.upper()}_PORT"]), os.environ["CGTREE_DATABASE_PASSWORD"]
        login = {"host": "127.0.0.1", "port": port, "user": "cgtree", "password": password, "autocommit": True}
    # Sessions have odd settings, on which no answer may depend.
    if engine == "postgres":
        import psycopg

        connection = psycopg.connect(
            dbname="postgres", prepare_threshold=None, options="-c TimeZone=Asia/Tokyo", **login
        )
        connection.execute("SET DateStyle = 'SQL, DMY'" if dialect else "SET DateStyle = ISO")
    elif engine == "mariadb":
        import pymysql

        connection = pymysql.connect(database="cgtree", init_command="SET time_zone = '-07:00'", **login)
    else:
        connection = sqlite3.connect(":memory:") if engine == "sqlite" else duckdb.connect(config={"threads": 1})
    with closing(connection):
        yield Database(engine, dialect, connection)


@pytest.fixture(scope="session", params=TARGETS, ids=lambda target: f"{target[0]}-{target[1] and 'dialect'}")
def database(request):
    with connect(*request.param) as opened:
        yield opened
