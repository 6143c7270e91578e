"""Raw files to typed Parquet tables."""
