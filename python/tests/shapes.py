"""DataFrames that Parquet, left to itself, would change or refuse."""

ALL_TYPES = """
  select true b, 1y i8, 1s i16, 1 i32, 1l i64, float('nan') f, -0.0d d, 1.50 small, 1234567890123456789012345.678 large,
    'é\\u0000' s, X'00ff' bytes, date'1582-10-10' gap, timestamp'1000-01-01 12:00:00.000001' ancient,
    timestamp'2025-01-01 00:00:00.123456' micros, timestamp_ntz'2025-03-30 02:30:00' ntz, interval '1 2' day to hour dt,
    null void, array(1, null) nullable_items, array(array(1)) nested, map('k', named_struct('x', 1)) m,
    cast('ab' as char(4)) padded, 'A' collate utf8_lcase collated, array('A' collate unicode_ci) collated_items,
    parse_json('{"a": [1]}') v
"""

SHAPES = {
    "every type": f"sql({ALL_TYPES!r})",
    "every type, in a session that would round them": (
        "using('spark.sql.parquet.outputTimestampType', 'TIMESTAMP_MILLIS') and "
        f"using('spark.sql.parquet.datetimeRebaseModeInWrite', 'LEGACY').sql({ALL_TYPES!r})"
    ),
    "no rows": "sales().where('id < 0')",
    "columns of one name": "sales().alias('a').join(sales().alias('b'), F.expr('a.id = b.id + 1'))",
    "names that differ in case": "sql(\"select 1 a, 2 A, 'x' collate utf8_lcase a\")",
    "odd names": "spark.range(2).selectExpr(*['id'] * 7).toDF('a.b', 'c d', '`', '', '_metadata', '_1', '_larder_row')",
    "fields of one name": "sql(\"select array(struct(1 as a, 2 as A)) x, map(named_struct('_', 1, '_', 2), 3) y\")",
    "digits as text": "sql(\"select '007' as code\")",
    "a file's metadata": "sales().select('_metadata')",
    "a vector": "sql('select array(1d, 2d) as a').select(array_to_vector('a'))",
}
