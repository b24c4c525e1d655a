"""Pairs of programs that differ subtly. Each is a template, and the two texts that fill its `$`."""

NUMBERS = "spark.range(4)"
PAIR = "sales().alias('a').join(sales().alias('b'), "
TEXT = "spark.read.csv(saved('text.csv', 'a;b\\n1;2\\n x ;NA\\n')"

TEMPLATES: dict[str, tuple[str, str, str]] = {
    # Literals
    "a number": (f"{NUMBERS}.where('id > $')", "1", "2"),
    "a number's type": ("sql('select $ as x')", "1", "1L"),
    "a decimal's scale": ("sql('select cast($ as string) as x')", "1.0", "1.00"),
    "the sign of zero": ("spark.range(1).select(F.lit($).alias('x'))", "0.0", "-0.0"),
    "a double's last bit": ("spark.range(1).select(F.lit($).alias('x'))", "0.3", "0.30000000000000004"),
    "null or its name": ("spark.range(1).select(F.lit($).cast('string').isNull().alias('x'))", "None", "'null'"),
    "text that looks like an id": ("spark.range(1).select(F.lit('$').alias('x'))", "a#1", "a#2"),
    "bytes that are not UTF-8": ("sql(\"select hex(cast(X'$' as string)) as x\")", "FE", "FF"),
    "the end of a long text": ("spark.range(1).select(F.lit('x' * 5000 + '$').alias('x'))", "a", "b"),
    "the end of a long IN list": (f"{NUMBERS}.where(F.col('id').isin([*range(10, 300), $]))", "1", "2"),
    "a microsecond": ("sql(\"select timestamp'2025-01-01 00:00:00.00000$' as x\")", "1", "2"),
    "a row of VALUES": ("sql(\"select * from values (1, array('a')), (2, array('$')) t(x, y)\")", "b", "c"),
    "a query's parameter": ("sql('select id from range(4) where id = :n', args={'n': $})", "1", "2"),
    "the step of a range": ("spark.range(0, 6, $)", "2", "3"),
    # Names and columns
    "an alias": (f"{NUMBERS}.select(F.col('id').alias('$'))", "x", "y"),
    "an alias's case": (f"{NUMBERS}.select(F.col('id').alias('$'))", "total", "Total"),
    "an alias that looks like an id": (f"{NUMBERS}.select(F.col('id').alias('$'))", "x#1", "x#2"),
    "a column's comment": (f"{NUMBERS}.select(F.col('id').alias('x', metadata={{'comment': '$'}}))", "m", "km"),
    "the order of columns": ("sales().select($).toDF('x', 'y')", "'id', 'amount'", "'amount', 'id'"),
    "the 200th column": ("sql('select ' + ''.join(f'{n} as c{n}, ' for n in range(199)) + '$ as last')", "1", "2"),
    "a struct's field": ("sql(\"select named_struct('a', 1, 'b', 2).$ as x\")", "a", "b"),
    "which of two columns of one name": (PAIR + "F.expr('a.id < b.id')).select('$.id')", "a", "b"),
    "a lambda's variable": (
        "spark.range(1).select(F.transform(F.array(F.lit(7)), lambda x, i: $).alias('x'))",
        "x",
        "i",
    ),
    # Operators
    "a comparison": ("sales().where('amount $ 10')", ">", ">="),
    "null-safe equality": (PAIR + "F.expr('a.region $ b.region'))", "=", "<=>"),
    "a join's type": ("sales().join(spark.range(3), 'id', '$')", "inner", "left"),
    "DISTINCT in an aggregate": ("sales().selectExpr('sum($ amount) as x')", "", "distinct"),
    "an aggregate's filter": ("sales().selectExpr('count(*) filter (where id > $) as x')", "1", "2"),
    "HAVING": ("view('s', sales()).sql('select region from s group by region having sum(amount) > $')", "7", "30"),
    "rollup or cube": ("sales().$('region', 'amount').count()", "rollup", "cube"),
    "a pivot's values": ("sales().groupBy('id').pivot('region', ['$']).sum('amount').toDF('a', 'b')", "north", "south"),
    "a window's frame": ("sales().selectExpr('count(*) over (order by amount $ 1 preceding) as x')", "rows", "range"),
    "ignoring nulls": ("sales().selectExpr('last(region) $ nulls over (order by id) as x')", "ignore", "respect"),
    "where nulls sort": ("sales().orderBy(F.$('region'), 'id').limit(1)", "asc_nulls_first", "asc_nulls_last"),
    "a step of a pipe": ("sql('from range(4) |> where id > $ |> aggregate sum(id) as x')", "1", "2"),
    "an offset": ("sales().orderBy('id').offset($)", "1", "2"),
    "UNION or UNION ALL": ("sql('select 1 as x union $ select 1')", "", "all"),
    "EXCEPT or EXCEPT ALL": ("sales().select('amount').$(sql('select 25'))", "subtract", "exceptAll"),
    "outer explode": ("sql('select $(filter(array(1), x -> x > 1)) as x')", "explode", "explode_outer"),
    "which CTE": ("sql('with a as (select 1 as x), b as (select 2 as x) select * from $')", "a", "b"),
    "a recursive CTE's end": (
        "sql('with recursive r(n) as (select 1 union all select n + 1 from r where n < $) select * from r')",
        "2",
        "3",
    ),
    "a subquery's correlation": (
        "sql('select id, (select count(*) from range(3) b where $.id between 1 and 2) as n from range(2) a')",
        "a",
        "b",
    ),
    "a collation": ("sql(\"select 'a' collate $ = 'A' as x\")", "utf8_binary", "utf8_lcase"),
    "an option of from_json": (
        "sql(\"select from_json('{a: 1}', 'a int', map('allowUnquotedFieldNames', '$')) as x\")",
        "true",
        "false",
    ),
    # Inputs
    "a view's definition": ("view('v', spark.range($)).table('v')", "2", "3"),
    "a file's path": ("spark.read.text(saved('$.txt', 'a')).select('_metadata.file_name')", "one", "two"),
    "a file rewritten at the same size and time": ("spark.read.text(saved('rewritten.txt', '$'))", "old", "new"),
    "a file read twice": ("spark.read.text([saved('twice.txt', 'a')] * $)", "1", "2"),
    "a reader's option": (TEXT + ", 'a string, b string', sep=';', nullValue='$')", "NA", "2"),
    "a reader's schema": (TEXT + ", 'a $, b string', sep=';')", "int", "string"),
    "a reader's format": ("spark.read.schema('value string').format('$').load(saved('both', 'a,b'))", "csv", "text"),
    "a partition's base": (
        "spark.read.option('basePath', saved('p/a=1/b=2/x', 'x').split('$')[0]).text(saved('p/a=1/b=2/x', 'x'))",
        "/a=1",
        "/b=2",
    ),
    # Settings
    "the time zone": (
        "using('spark.sql.session.timeZone', '$').sql('select hour(timestamp_seconds(0)) as x')",
        "UTC",
        "Asia/Tokyo",
    ),
    "ANSI mode": (
        "using('spark.sql.ansi.enabled', '$').sql('select size(cast(null as array<int>)) as x')",
        "true",
        "false",
    ),
    "a setting that is read only as the query runs": (
        "using('spark.sql.legacy.timeParserPolicy', '$').sql(\"select try_to_timestamp('2025-1-1 x', 'y-M-d') as x\")",
        "LEGACY",
        "CORRECTED",
    ),
}

PAIRS = {name: (text.replace("$", one), text.replace("$", two)) for name, (text, one, two) in TEMPLATES.items()}
