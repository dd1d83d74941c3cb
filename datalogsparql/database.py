"""The database, and the functions that need none."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from rdflib import Graph

from datalogsparql import optimizer
from datalogsparql.datalog.model import DATA_ARITIES, Program
from datalogsparql.datalog.validation import arities
from datalogsparql.doubts import doubts_about, warn_of
from datalogsparql.engine.output import CompiledQuery
from datalogsparql.engine.table import EMPTY
from datalogsparql.errors import Error, Source
from datalogsparql.limits import Budget, Limits, guard_recursion
from datalogsparql.preparation import (
    Bindings,
    Prefixes,
    parse,
    prepare,
    prepare_to_run,
    read_functions,
)
from datalogsparql.rdf.documents import data_document
from datalogsparql.rdf.quads import Quads
from datalogsparql.rdf.reading import quads_from, read, read_text, source_iri
from datalogsparql.rdf.terms import Term
from datalogsparql.results import Result
from datalogsparql.results.graphs import as_graph
from datalogsparql.results.rows import Rows
from datalogsparql.storage.from_files import read_named_files
from datalogsparql.storage.inconsistencies import Inconsistency, find_inconsistencies
from datalogsparql.storage.rulebook import (
    REASONINGS,
    Rulebook,
    is_private,
    read_rules,
    with_graph_rules,
)
from datalogsparql.storage.snapshot import Snapshot
from datalogsparql.storage.store import Store
from datalogsparql.translation import translate_query

if TYPE_CHECKING:
    from datalogsparql.explain.explanation import Explanation
    from datalogsparql.explain.proofs import Proof
    from datalogsparql.explain.setting import Setting


class Database:
    """RDF data and rules, in memory. Any number of threads may use one at once.

    A source is a path, an open file, or an rdflib graph or dataset.

    - `reasoning` is None, "rdfs", "owl-rl" or "skos".
    - `functions` maps IRIs to Python functions on rdflib terms, for queries and rules to call.
    - With `default_union`, the default graph also holds the triples of all named graphs.
    - With `load_from_files`, FROM may name a local file. Nothing is ever fetched from a network.
    """

    def __init__(
        self,
        *sources: Any,
        reasoning: str | None = None,
        functions: Mapping[Any, Callable[..., Any]] | None = None,
        limits: Limits | None = None,
        default_union: bool = False,
        load_from_files: bool = False,
    ) -> None:
        if reasoning is not None and reasoning not in REASONINGS:
            raise Error(f"there is no reasoning called {reasoning!r}; use {', '.join(REASONINGS)}")
        if limits is not None and not isinstance(limits, Limits):
            raise Error(f"limits must be a datalogsparql.Limits, not {type(limits).__name__}")
        self._limits = limits or Limits()
        self._functions = read_functions(functions)
        self._load_from_files = load_from_files
        self._prefixes: dict[str, str] = {}
        """Those of the loaded files and rules, for showing terms."""
        self._empty: set[str] = set()
        """Predicates that were given no rows, and so may have no arity yet."""
        self._store = Store(Rulebook(reasoning, default_union), self._functions)
        for source in sources:
            self.load(source)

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
        self._add(read(source, data=data, format=format, graph=graph, base=base))

    def _add(self, quads: Quads) -> None:
        self._store.add(quads)
        self._prefixes = {**quads.prefixes, **self._prefixes}

    def add(self, triples: Iterable[Any], *, graph: str | None = None) -> None:
        """Add triples of rdflib terms."""
        self._store.add(quads_from(triples, graph))

    def remove(self, triples: Iterable[Any], *, graph: str | None = None) -> None:
        """Remove loaded triples, and with them whatever no longer follows."""
        self._store.remove(quads_from(triples, graph))

    @guard_recursion
    def add_rules(self, source: Any = None, *, data: str | bytes | None = None) -> None:
        """Add a rule file, a `Program`, or a CONSTRUCT query. Queries see all that they derive."""
        if (source is None) == (data is None):
            raise Error("give either a source (a path, an open file or a Program) or data=...")
        if isinstance(source, Program):
            program = source
        elif data is None:
            program = read_rules(read_text(source), source_iri(source), self._limits)
        else:
            text = data if isinstance(data, str) else data_document(data).text()
            program = read_rules(Source(text), None, self._limits)
        warn_of(doubts_about(program), self._functions)
        self._store.add_rules(program, Budget(self._limits))
        self._prefixes = {**dict(program.prefixes), **self._prefixes}

    def add_facts(self, predicate: str, rows: Any) -> None:
        """Add facts for rules to read: tuples, a data frame, or a CSV file with a header."""
        from datalogsparql.rdf.tables import read_rows

        if not isinstance(predicate, str) or is_private(predicate) or not predicate[0].islower():
            raise Error(
                f"{predicate!r} cannot name a predicate; use a word that starts in lower case"
            )
        if predicate in DATA_ARITIES:
            raise Error(f"{predicate} holds the RDF data; use add() or load() for that")
        if facts := read_rows(rows):
            self._store.add_facts(predicate, facts, Budget(self._limits))
        else:
            self._empty.add(predicate)

    def facts(self, predicate: str) -> list[tuple[Any, ...]]:
        """A predicate's facts, as tuples of rdflib terms. A bag's are repeated; UNDEF is None."""
        rows = self._facts(predicate)
        rows.require_room()
        return list(rows.repeated(rows.as_rdflib()))

    def _facts(self, predicate: str) -> Rows:
        budget = Budget(self._limits)
        snapshot = self._store.snapshot(budget)
        known = {p: arity for p, arity in self._store.rulebook.arities.items() if not is_private(p)}
        known = dict.fromkeys(self._empty, 0) | known
        if not isinstance(predicate, str) or predicate not in known:
            raise Error(f"there is no predicate {predicate!r}{_suggestion(predicate, known)}")
        relation = snapshot.tables.get(predicate, EMPTY).whole(known[predicate])
        return Rows(relation, snapshot.dictionary, budget)

    def inferred(self) -> Graph:
        """The triples of the default graph that were derived, and not loaded."""
        return as_graph(self._inferred(), self._prefixes.items())

    def _inferred(self) -> Rows:
        budget = Budget(self._limits)
        snapshot = self._store.snapshot(budget)
        return Rows(snapshot.inferred(), snapshot.dictionary, budget)

    def inconsistencies(self) -> list[Inconsistency]:
        """The contradictions that OWL 2 RL or SKOS reasoning finds, each with its triples."""
        budget = Budget(self._limits)
        return find_inconsistencies(self._store.snapshot(budget), budget)

    @guard_recursion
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
        budget = Budget(self._limits, timeout)
        prepared, stand_ins = prepare_to_run(text, base, prefixes, bindings, self._limits)
        warn_of(prepared.doubts, self._functions)
        snapshot = self._snapshot(prepared.program, prepared.query.base, budget)
        return _answer(prepared.compiled, snapshot, budget, stand_ins)

    @guard_recursion
    def run(self, program: Program, *, timeout: float | None = None) -> Result:
        """Run a program for its output. Like a query's, it is optimised first."""
        return self._run(program, timeout, optimize=True)

    def _run(self, program: Program, timeout: float | None = None, *, optimize: bool) -> Result:
        budget = Budget(self._limits, timeout)
        compiled = self._compile(program, optimize)
        warn_of(doubts_about(program), self._functions)
        return _answer(compiled, self._snapshot(program, program.base, budget), budget, {})

    @guard_recursion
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
        from datalogsparql.explain.explanation import Explanation

        if not isinstance(text, Program):
            prepared = prepare(text, base, prefixes, bindings, self._limits)
            warn_of(prepared.doubts, self._functions)
            setting = self._setting(prepared.program, prepared.query.base, timeout)
            return Explanation(setting, prepared.program, prepared.compiled, prepared)
        if (base, prefixes, bindings) != (None, None, None):
            raise Error("base, prefixes and bindings are for queries, not for programs")
        warn_of(doubts_about(text), self._functions)
        compiled = self._compile(text) if text.output else None
        program = compiled.program if compiled else text
        return Explanation(self._setting(program, program.base, timeout), program, compiled)

    @guard_recursion
    def why(self, fact: Any) -> Proof:
        """The proof of a triple of rdflib terms, or of an atom such as "ancestor(:ada, :cy)"."""
        from datalogsparql.explain.explanation import why_fact

        return why_fact(fact, self._setting(Program(), None, None))

    def _setting(self, program: Program, base: str | None, timeout: float | None) -> Setting:
        from datalogsparql.display.spelling import merged_prefixes
        from datalogsparql.explain.setting import Setting

        budget = Budget(self._limits, timeout)
        snapshot = self._snapshot(program, base, budget)
        has_dataset = program.default_graphs or program.named_graphs
        database = self._store.snapshot(budget) if has_dataset else snapshot
        prefixes = merged_prefixes(dict(program.prefixes), self._prefixes)
        return Setting(database, snapshot, program.default_graphs, prefixes, self._limits, timeout)

    def _compile(self, program: Program, optimize: bool = False) -> CompiledQuery:
        if not isinstance(program, Program):
            raise Error(
                f"run needs a Program, not {type(program).__name__}; use Program.parse(text)"
            )
        if program.output is None:
            raise Error(
                "this program has no output; add a line such as `@select answer(?x) .`, "
                "or pass it to add_rules() and read its predicates with facts()"
            )
        rulebook = self._store.rulebook
        own = {rule.head.predicate for rule in program.rules}
        local = own - DATA_ARITIES.keys()
        visible = {p: arity for p, arity in rulebook.arities.items() if p not in local}
        arities(program, visible)
        atom, known = program.output.atom, [*visible, *local, *program.bags, *self._empty]
        if atom.predicate not in known:
            raise Error(
                f"nothing defines {atom.predicate}{_suggestion(atom.predicate, known)}", atom.span
            )
        # Through reasoning, rules for the data can depend on each other in ways that no pass sees.
        if optimize and own == local:
            program = optimizer.optimize(program)
        has_dataset = bool(program.default_graphs or program.named_graphs)
        rules = with_graph_rules(program.rules, rulebook.default_union and not has_dataset)
        return CompiledQuery(replace(program, rules=rules), rulebook.compiled.reasoning)

    def _snapshot(self, program: Program, base: str | None, budget: Budget) -> Snapshot:
        """The facts that a program runs on, which its FROM clauses choose."""
        snapshot = self._store.snapshot(budget)
        graphs = program.default_graphs + program.named_graphs
        if not graphs:
            return snapshot
        files = read_named_files(graphs, base, snapshot) if self._load_from_files else []
        return snapshot.with_dataset(program.default_graphs, program.named_graphs, files, budget)


def _answer(
    compiled: CompiledQuery, snapshot: Snapshot, budget: Budget, stand_ins: Mapping[Term, Term]
) -> Result:
    context = snapshot.context(budget)
    for stand_in, term in stand_ins.items():
        context.dictionary.alias(stand_in, term)
    relation = compiled.run(snapshot.tables, context)
    return Result(compiled.program, Rows(relation, context.dictionary, budget))


def _suggestion(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(str(name), [other for other in known if not is_private(other)], n=1)
    return f"; did you mean {close[0]}?" if close else ""


@guard_recursion
def translate(
    text: str, *, base: str | None = None, prefixes: Prefixes = None, optimize: bool = False
) -> Program:
    """The Datalog program for a SPARQL query. `Database.query` runs the optimised one."""
    program = translate_query(parse(text, base, prefixes, Limits()))
    return optimizer.optimize(program) if optimize else program
