"""Everything that knows Spark. pyspark is imported only when a DataFrame is at hand."""
