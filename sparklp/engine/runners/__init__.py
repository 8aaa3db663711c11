"""Where the steps of the plan run: on Spark, or on this process's threads."""
