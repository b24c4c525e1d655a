"""Every page links to the home page and to the next one."""

import os
from pathlib import Path

import duckdb

duckdb.execute(Path(os.environ["LARDER_SETTINGS"], "duckdb.sql").read_text())
duckdb.sql("""
    SELECT a.page AS origin, b.page AS target
    FROM 's3://pages/pages.csv' a JOIN 's3://pages/pages.csv' b ON b.page IN (0, a.page + 1) AND b.page != a.page
""").write_parquet(os.environ["LARDER_OUTPUT"] + "links.parquet")
