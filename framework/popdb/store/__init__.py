"""Tables, views, and reading and writing DuckDB.

All of it is SQL on DuckDB's own connection, and each write is one transaction. SQLAlchemy and
Alembic declare and migrate the tables, and neither a run nor a query imports them. From the top:

    datasets, runs, backtests, deletion         what is stored and removed
    lookup, kept_paths, query                   what is found and asked
    database                                    the one entry to the file
    revisions, backups, pending, inserts        creating, upgrading and adding to it
    database_file, connections                  transactions, locks and sessions
"""
