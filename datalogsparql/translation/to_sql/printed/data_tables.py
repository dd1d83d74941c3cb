"""The tables that a statement reads: `triple`, `quad`, and one for each predicate without rules."""

from collections.abc import Callable, Sequence

from sqlglot import exp

from datalogsparql.datalog.model import DATA_ARITIES, GRAPH, QUAD, TRIPLE, Atom, Program
from datalogsparql.expressions.tree import Constant
from datalogsparql.files.sql_tables import column_names
from datalogsparql.terms.model import Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.origins import Place
from datalogsparql.translation.to_sql.predicates import defining
from datalogsparql.translation.to_sql.printed.folding import word
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.printed.values import spelled
from datalogsparql.translation.to_sql.tables import Column, Source

_VIEWS = {
    TRIPLE: ("default_graph", "FROM"),
    QUAD: ("named_graphs", "FROM NAMED"),
    GRAPH: ("graph_names", "the names of the graphs"),
}


class DataTables:
    def __init__(self, program: Program, idioms: Idioms, fresh: Callable[[str], str]) -> None:
        self._idioms, self._fresh = idioms, fresh
        default, named = program.default_graphs, program.named_graphs
        self._graphs = {TRIPLE: default, QUAD: named, GRAPH: named} if default or named else {}
        self._views: dict[str, str] = {}
        self.definitions: list[exp.CTE] = []

    def source(self, atom: Atom) -> Source | None:
        predicate, arguments = atom.predicate, atom.arguments
        if (graphs := self._graphs.get(predicate)) == ():
            return None
        is_data, is_view = predicate in DATA_ARITIES, bool(graphs) or predicate == GRAPH
        verb = arguments[1] if predicate in (TRIPLE, QUAD) else None
        only = verb.term if isinstance(verb, Constant) else ""
        stored = QUAD if is_view else predicate
        columns = [
            Column(name, nullable=not is_data, origins=frozenset([Place(stored, name, only)]))
            for name in column_names(predicate, len(arguments))
        ]
        name = self._view(predicate, graphs or ()) if is_view else predicate
        return Source(trees.table(name), (*columns,))

    def _view(self, predicate: str, graphs: Sequence[Term]) -> str:
        if predicate not in self._views:
            stem, comment = _VIEWS[predicate]
            name = self._views[predicate] = self._fresh(stem)
            select = exp.Select(
                expressions=list(map(word, column_names(predicate, 0))),
                from_=exp.From(this=trees.table(QUAD)),
            )
            if predicate == GRAPH or (predicate == TRIPLE and len(graphs) > 1):
                select.set("distinct", exp.Distinct())
            if graphs:
                names = [spelled(self._idioms, graph) for graph in graphs]
                select.set("where", exp.Where(this=trees.among(word("g"), names)))
            self.definitions.append(defining(name, (), select, comment))
        return self._views[predicate]
