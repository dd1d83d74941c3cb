"""The playground and the SPARQL endpoint."""
