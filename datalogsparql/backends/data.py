"""Adding and removing RDF data in an engine, and choosing among its graphs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa
from sqlglot import exp

from datalogsparql.backends import tables as stored
from datalogsparql.backends.numbering import upload_as_ids
from datalogsparql.backends.tables import EMPTY, Table, Tables
from datalogsparql.backends.terms import EngineTerms, require_unicode
from datalogsparql.datalog.model import GRAPH, QUAD, TRIPLE, Atom, Filter, Literal, Negation, Rule
from datalogsparql.expressions.tree import UNDEF, Expression, call, chain
from datalogsparql.files.quads import Quads
from datalogsparql.terms.model import Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.predicates import union_of
from datalogsparql.translation.to_sql.rules import derive, only_rdf
from datalogsparql.translation.to_sql.tables import Column, Source

STATEMENTS = tuple([Column(v.name, nullable=v.name == "arg4") for v in stored.variables(4)])
"""The columns of statements on their way in. The graph is NULL for the default graph."""
SCHEMA = pa.schema({column.name: pa.string() for column in STATEMENTS})
_S, _P, _O, _G = _ALL = stored.variables(4)
_ROWS_PER_BATCH = 1 << 17


def as_batches(quads: Quads) -> Iterator[pa.RecordBatch]:
    require_unicode(quads.terms)
    terms = pa.array([None, *quads.terms[1:]], pa.large_string())
    for start in range(0, len(quads.graphs), _ROWS_PER_BATCH):
        places = (quads.subjects, quads.predicates, quads.objects, quads.graphs)
        columns = [terms.take(column[start : start + _ROWS_PER_BATCH]) for column in places]
        yield pa.record_batch([column.cast(pa.string()) for column in columns], schema=SCHEMA)


def upload(pieces: Iterable[Quads], terms: EngineTerms) -> Table:
    if terms.ids:
        columns = [replace(column, kind=terms.kind) for column in STATEMENTS]
        return stored.as_table(upload_as_ids(pieces, terms.ids, terms.work), columns)
    batches = (batch for quads in pieces for batch in as_batches(quads))
    return stored.as_table(terms.work.upload(SCHEMA, batches), STATEMENTS)


def chosen(
    head: Sequence[Expression], body: Sequence[Literal], terms: EngineTerms, *sources: Source | None
) -> Source:
    """The rows of a rule, which may repeat."""
    rule = Rule(Atom("", tuple(head)), tuple(body))
    return union_of([derive(rule, sources, terms, is_bag=True)], is_bag=True)


def split(statements: Source | None, terms: EngineTerms) -> dict[str, Source]:
    in_a_graph: list[Literal] = [Atom("new", _ALL), Filter(call("BOUND", _G))]
    return {
        TRIPLE: chosen(_ALL[:3], [Atom("new", (_S, _P, _O, UNDEF))], terms, statements),
        QUAD: chosen(_ALL, in_a_graph, terms, statements),
    }


def ill_formed(statements: Table, terms: EngineTerms) -> Table:
    """Those that RDF does not allow, such as one about a literal."""
    if not statements.parts:
        return EMPTY
    *in_triple, in_graph = [test.expression for test in only_rdf(_ALL)]
    is_rdf = chain("&&", [*in_triple, call("||", call("!", call("BOUND", _G)), in_graph)])
    body: list[Literal] = [Atom("new", _ALL), Filter(call("!", is_rdf))]
    return stored.keep(chosen(_ALL, body, terms, statements.source), terms)


def added(tables: Tables, statements: Table, graphs: Sequence[Term], terms: EngineTerms) -> Tables:
    """`graphs` exist afterwards even if they have no statement."""
    tables = dict(tables)

    def add(predicate: str, rows: Source | None) -> Table:
        known = tables.get(predicate, EMPTY)
        # In this order, a pattern with a constant predicate skips most of the table.
        order = (1, 0, 2) if predicate != GRAPH else ()
        new = stored.keep(stored.lacking(known, rows, terms, predicate), terms, order)
        tables[predicate] = stored.plus(known, new, terms)
        return new

    if terms.ids:  # Or each of the two statements below would look up all terms.
        statements = stored.plus_all(EMPTY, statements, terms)
    if statements.parts:
        rows = split(stored.lasting(statements, terms), terms)
        add(TRIPLE, rows[TRIPLE])
        if (quads := add(QUAD, rows[QUAD])).parts:
            add(GRAPH, chosen([_G], [Atom("new", _ALL)], terms, quads.source))
    if graphs:
        names = stored.upload([[name] for name in graphs], 1, terms)
        add(GRAPH, stored.lasting(names, terms))
    return tables


def removed(tables: Tables, statements: Table, terms: EngineTerms) -> Tables:
    gone = split(stored.lasting(statements, terms), terms) if statements.parts else {}
    left = {
        predicate: without(tables.get(predicate, EMPTY), stored.keep(rows, terms), terms)
        for predicate, rows in gone.items()
    }
    return {**tables, **left}


def without(table: Table, rows: Table, terms: EngineTerms, *, is_bag: bool = False) -> Table:
    """Take out every copy of some rows, or from a bag as many as there are of them."""
    if table.source is None or (gone := stored.lasting(rows, terms)) is None:
        return table
    own = stored.variables(len(table.columns))
    if not is_bag:
        body: list[Literal] = [Atom("old", own), Negation(Atom("gone", own))]
        return stored.keep(
            chosen(own, body, terms, table.source, gone), terms, (1, 0, 2) * (len(own) >= 3)
        )
    (credits, _), (debts, _) = stored.opened(table.source, terms), stored.opened(gone, terms)
    debts.copies = trees.binary(exp.Mul, debts.copies or trees.number(1), trees.number(-1))
    both = [each.select(own, table.columns, copies=True) for each in (credits, debts)]
    balance = stored.merged(Source(trees.union(both, distinct=False), table.columns, True), terms)
    left, _ = stored.opened(balance, terms)
    assert left.copies is not None
    left.require(trees.binary(exp.GT, left.copies, trees.number(0)))
    return stored.keep(left.as_source(own), terms)


def in_graphs(table: Table, graphs: Sequence[Term], terms: EngineTerms) -> Table:
    """The rows of `quad` or `graph` that belong to some graphs."""
    if not (table.parts and graphs):
        return EMPTY
    own = stored.variables(len(table.columns))
    names = stored.upload([[name] for name in set(graphs)], 1, terms)
    body = [Atom("rows", own), Atom("names", own[-1:])]
    return stored.keep(chosen(own, body, terms, table.source, stored.lasting(names, terms)), terms)


def merged(quads: Table, graphs: Sequence[Term] | None, terms: EngineTerms) -> Table:
    """The triples of some graphs, or of all."""
    quads = quads if graphs is None else in_graphs(quads, graphs, terms)
    if quads.source is None:
        return EMPTY
    triples = replace(quads.source, columns=quads.columns[:3])
    return stored.keep(stored.lacking(EMPTY, triples, terms), terms, (1, 0, 2))
