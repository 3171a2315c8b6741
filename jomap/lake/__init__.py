"""Source rows as Parquet files, in a folder or on S3. PostgreSQL lists the live ones."""
