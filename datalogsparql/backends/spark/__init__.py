"""Spark.

engine        statements as Spark jobs
checkpoints   our tables, as Parquet files that outlast any worker
sessions      starting Spark, and sessions of our own beside the user's
workers       our functions, as the workers call them
failures      errors, from the workers and from Spark
"""

import warnings

# PySpark says so as it starts, but nothing here passes through pandas.
warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas", FutureWarning)
