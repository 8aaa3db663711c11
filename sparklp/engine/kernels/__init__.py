"""Compiled loops over arrays. Nothing here knows of Spark, or of users' ids."""
