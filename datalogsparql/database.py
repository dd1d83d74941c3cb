"""The public database, and the functions that need none. The work is done in `answering`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from copy import deepcopy
from types import EllipsisType
from typing import IO, TYPE_CHECKING, Any, Self

from rdflib import Graph

from datalogsparql import optimizer
from datalogsparql.answering.engines import on_engine
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.preparation import Bindings, Prefixes, parse, translated
from datalogsparql.answering.program import Program, for_users
from datalogsparql.answering.transactions import Transactions, open_store
from datalogsparql.errors import Error
from datalogsparql.files.reading import quads_from
from datalogsparql.limits import Limits, guard_recursion
from datalogsparql.optimizer.demand_notes import note_demand
from datalogsparql.results.graphs import as_graph
from datalogsparql.results.result import Result
from datalogsparql.storage.inconsistencies import Inconsistency

if TYPE_CHECKING:
    from datalogsparql.explain.explanation import Explanation
    from datalogsparql.explain.proof_tree import Proof


class Database:
    """RDF data and rules, in memory or on disk. Any number of threads may use one at once.

    A source is a path, an open file, or an rdflib graph or dataset.

    - `reasoning` is None, "rdfs", "owl-rl" or "skos".
    - `functions` maps IRIs to Python functions on rdflib terms, for queries and rules to call.
    - With `default_union`, the default graph also holds the triples of all named graphs.
    - With `reason_per_graph`, `reasoning` also closes each named graph, on its own triples.
    - With `load_from_files`, FROM may name a local file. Nothing is ever fetched from a network.
    - With `engine`, the data is in DuckDB or Spark: "duckdb", "spark", or a connection or session.
    """

    def __init__(
        self,
        *sources: Any,
        reasoning: str | None = None,
        functions: Mapping[Any, Callable[..., Any]] | None = None,
        limits: Limits | None = None,
        default_union: bool = False,
        load_from_files: bool = False,
        reason_per_graph: bool = False,
        engine: Any = None,
    ) -> None:
        knowledge = KnowledgeBase(
            reasoning=reasoning,
            functions=functions,
            limits=limits,
            default_union=default_union,
            load_from_files=load_from_files,
            reason_per_graph=reason_per_graph,
        )
        if engine is not None:
            knowledge = on_engine(engine, knowledge)
        self._transactions = Transactions(knowledge)
        for source in sources:
            self.load(source)

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        *,
        read_only: bool = False,
        reasoning: str | EllipsisType | None = ...,
        functions: Mapping[Any, Callable[..., Any]] | None = None,
        limits: Limits | None = None,
        default_union: bool | EllipsisType = ...,
        load_from_files: bool = False,
        reason_per_graph: bool | EllipsisType = ...,
    ) -> Self:
        """The store in a folder, which is made if it is missing. A change is on disk when its call
        returns. `reasoning`, `default_union` and `reason_per_graph` are as stored, unless given."""
        database = cls.__new__(cls)
        database._transactions = open_store(
            path,
            KnowledgeBase(functions=functions, limits=limits, load_from_files=load_from_files),
            read_only=read_only,
            reasoning=reasoning,
            default_union=default_union,
            reason_per_graph=reason_per_graph,
        )
        return database

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all data and rules as a store for `open`, in the place of any earlier store."""
        self._knowledge.require_built_in("a store on disk")
        self._transactions.save(path)

    def dump(
        self, destination: str | os.PathLike[str] | IO[Any] | None = None, *, format: str = "nquads"
    ) -> str | None:
        """Write the stated data as RDF, to a path or an open file, or else return the text.

        With "csv" or "parquet", the SQL tables are written, a file each, into a folder.
        """
        from datalogsparql.answering.stated_data import stated_data
        from datalogsparql.files.dumps import dump

        return dump(stated_data(self._knowledge), destination, format)

    def close(self) -> None:
        """Let go of a store on disk, so that another writer can open it, or of an engine."""
        self._transactions.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def transaction(self) -> AbstractContextManager[None]:
        """All the changes of a `with` block are made, or none. Only its thread sees them early."""
        return self._transactions.transaction()

    @property
    def _knowledge(self) -> KnowledgeBase:
        return self._transactions.current()

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a store is in memory."""
        others = {name: value for name, value in vars(self).items() if name != "_transactions"}
        return {**others, "_knowledge": self._knowledge}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._transactions = Transactions(vars(self).pop("_knowledge"))

    def __copy__(self) -> Database:
        """A copy has data and rules of its own."""
        return deepcopy(self)

    def load(
        self,
        source: Any = None,
        *,
        data: str | bytes | None = None,
        format: str | None = None,
        graph: str | None = None,
        base: str | None = None,
    ) -> None:
        """Add a source, or the text `data`. Its triples go into `graph`, or the default graph."""
        if isinstance(source, str | os.PathLike) and os.path.isdir(source):
            from datalogsparql.storage.disk.removal import has_store

            if has_store(source):
                raise Error("this is a store; use Database.open", file=os.fspath(source))
        self._transactions.change(
            lambda knowledge: knowledge.load_source(
                source, data=data, format=format, graph=graph, base=base
            )
        )

    def add(self, triples: Iterable[Any], *, graph: str | None = None) -> None:
        """Add triples of rdflib terms."""
        quads = quads_from(triples, graph, self._knowledge.limits.nesting)
        self._transactions.change(lambda knowledge: knowledge.add(quads))

    def remove(self, triples: Iterable[Any], *, graph: str | None = None) -> None:
        """Remove loaded triples, and with them whatever no longer follows."""
        quads = quads_from(triples, graph, self._knowledge.limits.nesting)
        self._transactions.change(lambda knowledge: knowledge.remove(quads))

    def add_rules(self, source: Any = None, *, data: str | bytes | None = None) -> None:
        """Add a rule file, a `Program`, or a CONSTRUCT query. Queries see all that they derive."""
        self._transactions.change(lambda knowledge: knowledge.add_rules(source, data=data))

    def add_facts(self, predicate: str, rows: Any, *, header: bool | None = None) -> None:
        """Add facts for rules to read: tuples, a data frame, or a CSV, TSV or `.facts` file.

        `header` says whether the first row names the columns. With None, that of a CSV or TSV file
        does, with a warning if it looks like data.
        """
        self._transactions.change(lambda knowledge: knowledge.add_facts(predicate, rows, header))

    def remove_facts(self, predicate: str, rows: Any, *, header: bool | None = None) -> None:
        """Remove what `add_facts` added, and what no longer follows. A bag loses a copy a row."""
        self._transactions.change(lambda knowledge: knowledge.remove_facts(predicate, rows, header))

    def facts(self, predicate: str) -> list[tuple[Any, ...]]:
        """A predicate's facts, as tuples of rdflib terms. A bag's are repeated; UNDEF is None."""
        rows = self._knowledge.facts(predicate)
        rows.require_room()
        return list(rows.repeated(rows.as_rdflib()))

    def inferred(self) -> Graph:
        """The triples of the default graph that were derived, and not loaded."""
        return as_graph(self._knowledge.inferred(), self._knowledge.prefixes.items())

    def inconsistencies(self) -> list[Inconsistency]:
        """The contradictions that OWL 2 RL or SKOS reasoning finds, each with its triples."""
        return self._knowledge.inconsistencies()

    def query(
        self,
        text: str,
        *,
        base: str | None = None,
        prefixes: Prefixes = None,
        bindings: Bindings = None,
        timeout: float | None = None,
    ) -> Result:
        """Answer a SPARQL query. `bindings` gives values to variables; `timeout` is in seconds."""
        knowledge = self._knowledge
        bindings = knowledge.in_data(bindings)
        answer = knowledge.query(
            text, base=base, prefixes=prefixes, bindings=bindings, timeout=timeout
        )
        return Result(answer.program, answer.rows)

    def update(
        self,
        text: str,
        *,
        base: str | None = None,
        prefixes: Prefixes = None,
        bindings: Bindings = None,
        timeout: float | None = None,
    ) -> None:
        """Apply a SPARQL update: all of its operations or, after an error, none."""
        from datalogsparql.answering.updates import apply_update

        def work(knowledge: KnowledgeBase) -> None:
            apply_update(
                knowledge, text, base=base, prefixes=prefixes, bindings=bindings, timeout=timeout
            )

        self._transactions.change(work)

    def run(self, program: Program, *, timeout: float | None = None) -> Result:
        """Run a program for its output. Like a query's, it is optimised first."""
        answer = self._knowledge.run(program, timeout)
        return Result(answer.program, answer.rows)

    def explain(
        self,
        text: str | Program,
        *,
        base: str | None = None,
        prefixes: Prefixes = None,
        bindings: Bindings = None,
        timeout: float | None = None,
    ) -> Explanation:
        """How a query or a program is evaluated. It can also say `why` a row is there, or not."""
        from datalogsparql.explain.explanation import explain

        self._knowledge.require_built_in("explanations and proofs")
        bindings = self._knowledge.in_data(bindings)
        return explain(self._knowledge, text, base, prefixes, bindings, timeout)

    def why(self, fact: Any) -> Proof:
        """The proof of a triple of rdflib terms, or of an atom such as "ancestor(:ada, :cy)"."""
        from datalogsparql.explain.explanation import why_fact

        self._knowledge.require_built_in("explanations and proofs")
        return why_fact(self._knowledge, fact)


def knowledge_of(database: Database) -> KnowledgeBase:
    return database._knowledge


@guard_recursion
def translate(
    text: str, *, base: str | None = None, prefixes: Prefixes = None, optimize: bool = False
) -> Program:
    """The Datalog program for a SPARQL query or update. A database runs the optimised one."""
    program = translated(text, base, prefixes, for_running=optimize)
    return for_users(note_demand(optimizer.optimize(program)) if optimize else program)


@guard_recursion
def rewrite(text: str, *, to: str, base: str | None = None, prefixes: Prefixes = None) -> str:
    """A query with the same answers, each as often, that is "filter-safe" or "sparql-1.0"."""
    from datalogsparql.sparql.query_text import print_query
    from datalogsparql.translation.rewriting import rewrite_query

    return print_query(rewrite_query(parse(text, base, prefixes, Limits()), to))
