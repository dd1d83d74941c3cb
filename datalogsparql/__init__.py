"""SPARQL 1.1, answered by rewriting it into Datalog."""
