"""All that a database holds, in the form that `assert_same` compares."""

from tests.support.answers import table

QUADS = "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


def contents(db):
    return table("spog", db.query(QUADS))


def graph_names(db):
    return {str(row.g) for row in db.query("SELECT ?g { GRAPH ?g {} }")}
