"""DuckDB alone: runs the statements given, then times the COPY that is last. Prints the seconds and the rows."""

import sys
import time

import duckdb

connection = duckdb.connect()
connection.execute("LOAD httpfs")
connection.execute(sys.argv[1])
started = time.perf_counter()
(rows,) = connection.execute(sys.argv[2]).fetchone()
print(time.perf_counter() - started, rows)
