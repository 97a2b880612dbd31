"""Many rows in a few statements."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isfinite
from operator import itemgetter
from typing import Any

from sqlalchemy import JSON, ColumnElement, Connection, Insert, Select, Table, Update, bindparam, func, select

from orbkeep_catalog.store.database import to_json

# Under both databases' limits on the parameters of one statement.
_BATCH = 10_000


def batches(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    return (values[start : start + _BATCH] for start in range(0, len(values), _BATCH))


def insert_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    for batch in batches(rows):
        _execute_many(connection, table.insert(), batch)


def update_rows(connection: Connection, table: Table, rows: Mapping[Any, Mapping[str, Any]]) -> None:
    """`rows` maps a primary key to new values, for the same columns in each."""
    (key,) = table.primary_key
    statement = table.update().where(key == bindparam("key"))
    for batch in batches(sorted(rows)):
        _execute_many(
            connection,
            statement,
            [{"key": each if isinstance(each, str) else int(each), **rows[each]} for each in batch],
        )


def _execute_many(connection: Connection, statement: Insert | Update, rows: Sequence[Mapping[str, Any]]) -> None:
    if not connection.dialect.positional:
        connection.execute(statement, rows)
        return
    # SQLAlchemy would spend twice as long preparing each row as SQLite does storing it.
    compiled = statement.compile(connection, column_keys=list(rows[0]))
    columns = []
    for name in compiled.positiontup or ():
        values = map(itemgetter(name), rows)
        columns.append(map(to_json, values) if isinstance(compiled.binds[name].type, JSON) else values)
    connection.exec_driver_sql(str(compiled), list(zip(*columns, strict=True)))


def select_among(connection: Connection, query: Select, column: ColumnElement, ids: Iterable[int]) -> Iterator[Any]:
    """The query's rows whose `column` is one of any number of ids."""
    for batch in batches(sorted(set(map(int, ids)))):
        yield from connection.execute(query.where(column.in_(batch))).all()


def next_id(connection: Connection, table: Table) -> int:
    return (connection.scalar(select(func.max(table.c.id))) or 0) + 1


def finite(value: float | None) -> float | None:
    """None in place of NaN, which SQLite would store as NULL and PostgreSQL would not."""
    return float(value) if value is not None and isfinite(value) else None


def whole(value: int | None) -> int | None:
    """A plain int, since SQLite would store one of numpy's as bytes."""
    return None if value is None else int(value)
