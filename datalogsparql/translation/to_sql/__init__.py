"""Rules as SQL. One translation serves the statement that users read, and DuckDB and Spark.

printed      the statement that users read, with its expressions in nothing but SQL
outer_joins  OPTIONAL as LEFT JOIN
demand       magic sets, so that a path from a constant does not compute the closure
predicates   a predicate is the union of its rules; a linear recursion is WITH RECURSIVE
rules        one rule as a SELECT, with its aggregates
slices       ORDER BY, DISTINCT, LIMIT and PER
bodies       atoms as joins, negation as NOT EXISTS, conditions and BINDs
matches      a SELECT in the making, and where each variable is in it
expressions  the functions that need no more than the identity of terms
tables       what a column holds
origins      where its terms come from
dialects     how the four dialects differ
trees        making sqlglot's nodes
"""
