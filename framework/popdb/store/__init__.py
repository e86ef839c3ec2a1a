"""Tables, views, and reading and writing DuckDB.

Writes go through SQLAlchemy, each in one transaction. Reads are SQL on a plain read-only
connection, which starts faster. From the top down:

    datasets, runs, backtests, lookup, query    what is stored, found and asked
    database                                    the one entry to the file
    revisions, backups, pending, inserts        creating, upgrading and adding to it
    database_file, connections                  transactions, locks and sessions
"""
