"""What the formats share that have typed columns: Parquet, ORC, JSON Lines and the sources of Spark."""
