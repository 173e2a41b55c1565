"""The versioned Parquet store, capture readers and lineage queries."""
