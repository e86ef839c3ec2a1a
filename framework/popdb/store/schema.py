"""Bringing a database's schema to the present revision."""

from importlib.resources import files

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from duckdb_sqlalchemy import ConnectionWrapper

from popdb.store.comments import INTERNAL, PUBLIC, column_comment
from popdb.store.connections import Connection
from popdb.store.literals import quoted
from popdb.store.macros import MACROS
from popdb.store.views import VIEWS


def upgrade(driver: Connection, revision: str) -> None:
    """In one transaction, so that a failure leaves the old schema whole."""
    wrapper = ConnectionWrapper(driver)
    engine = sa.create_engine("duckdb://", poolclass=sa.NullPool, creator=lambda: wrapper)
    with engine.begin() as connection:
        _drop_views(connection)
        migrate(connection, revision)
        _create_views(connection)
        _add_comments(connection)


def migrate(connection: sa.Connection, revision: str) -> None:
    """The tables alone."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("popdb_migrations")).replace("%", "%%"))
    command.upgrade(config, revision)


def _drop_views(connection: sa.Connection) -> None:
    """Some of today's views are tables in an older file."""
    query = """SELECT view_name FROM duckdb_views()
               WHERE database_name = current_database() AND schema_name = current_schema()"""
    for name in VIEWS.keys() & set(connection.exec_driver_sql(query).scalars()):
        connection.exec_driver_sql(f"DROP VIEW {name}")


def _create_views(connection: sa.Connection) -> None:
    for name, query in VIEWS.items():
        connection.exec_driver_sql(f"CREATE VIEW {name} AS {query}")
    for name, body in MACROS.items():
        connection.exec_driver_sql(f"CREATE OR REPLACE MACRO {name}{body}")


def _add_comments(connection: sa.Connection) -> None:
    for name, comment in (PUBLIC | INTERNAL).items():
        kind = "VIEW" if name in VIEWS else "TABLE"
        connection.exec_driver_sql(f"COMMENT ON {kind} {name} IS {quoted(comment)}")
        for column in list(connection.exec_driver_sql(f"FROM {name} LIMIT 0").keys()):
            text = quoted(column_comment(name, column))
            connection.exec_driver_sql(f'COMMENT ON COLUMN {name}."{column}" IS {text}')
