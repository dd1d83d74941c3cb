"""`datalogsparql run`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
import typer
from numpy.typing import NDArray

from datalogsparql.answering.knowledge_base import KnowledgeBase, loaded
from datalogsparql.cli.inputs import (
    activity,
    open_database,
    read_argument,
    require_one_stdin,
    warn_of_unread_facts,
)
from datalogsparql.cli.options import CountsOption, FormatOption, Inputs, TimeoutOption, with_inputs
from datalogsparql.cli.output import choose_format, show_result, show_rows
from datalogsparql.cli.terminal import progress, write_text
from datalogsparql.datalog.model import (
    DATA_ARITIES,
    Atom,
    Literal,
    Negation,
    Output,
    Program,
    Rule,
    Slice,
)
from datalogsparql.datalog.normal_form import Names, is_fact
from datalogsparql.datalog.parser import parse_program
from datalogsparql.datalog.validation import atoms_of, validate
from datalogsparql.display.spelling import merged_prefixes
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.errors import Error
from datalogsparql.expressions.tree import UNDEF, Constant, OrderKey, Variable
from datalogsparql.results.rows import Rows
from datalogsparql.storage.rulebook import is_query
from datalogsparql.terms.model import literal


@with_inputs
def run(
    program: Annotated[
        str, typer.Argument(metavar="RULES", help="A rule file, its text, or - for standard input.")
    ],
    inputs: Inputs,
    format: FormatOption = None,
    counts: CountsOption = False,
    timeout: TimeoutOption = None,
) -> None:
    """Run a Datalog program.

    Shows the program's output, or every derived predicate if it names none.

    \b
    Examples:
      datalogsparql run family.dl -d family.ttl
      datalogsparql run paths.dl --facts edge.csv start=roots.tsv
      datalogsparql translate family.rq | datalogsparql run - -d family.ttl
    """
    require_one_stdin(program, inputs)
    source, base = read_argument(program)
    if is_query(source.text):
        raise Error("this is a SPARQL query, not rules; use the command query", file=source.file)
    parsed = validate(parse_program(source.text, base=base, file=source.file))
    if not (parsed.rules or parsed.output):
        raise Error("there are no rules or facts to run", file=source.file)
    format = choose_format(format, parsed.output.form if parsed.output else "SELECT")
    database = open_database(inputs, timeout)
    warn_of_unread_facts(inputs, database, parsed)
    if parsed.output:
        with progress(activity(inputs)):
            result = database.run(parsed)
        show_result(result, format, counts, database.prefixes)
        return
    headings = _headings(parsed)
    with progress("deriving"):
        names, facts = _all_facts(database, parsed, headings)
    prefixes = merged_prefixes(dict(parsed.prefixes), database.prefixes)
    if format == "table":
        _show_tables(facts, headings, counts, prefixes)
    else:
        show_rows(names, facts, format, counts, prefixes)


def _headings(program: Program) -> dict[str, list[str]]:
    """The predicates to show, with their columns named as in the first rule for each."""
    headings: dict[str, list[str]] = {}
    for rule in [rule for rule in program.rules if not is_fact(rule)] or program.rules:
        if rule.head.predicate not in headings:
            names = Names()
            headings[rule.head.predicate] = [
                names.fresh(argument.name if isinstance(argument, Variable) else f"arg{number}")
                for number, argument in enumerate(rule.head.arguments, 1)
            ]
    for predicate in headings.keys() & {"triple", "quad"}:
        headings[predicate] = ["subject", "predicate", "object", "graph"][: DATA_ARITIES[predicate]]
    return headings


def _all_facts(
    database: KnowledgeBase, program: Program, headings: Mapping[str, list[str]]
) -> tuple[list[str], Rows]:
    """One evaluation gives all the predicates, through an output that lists their facts."""
    listing = Names(atom.predicate for atom in atoms_of(program)).fresh("all_derived_facts")
    arguments = [Variable(f"arg{n + 1}") for n in range(max(map(len, headings.values())))]
    rules = []
    for predicate, heading in headings.items():
        own, padding = arguments[: len(heading)], [UNDEF] * (len(arguments) - len(heading))
        head = Atom(listing, (Constant(literal(predicate)), *own, *padding))
        body: list[Literal] = [Atom(predicate, tuple(own))]
        if predicate in DATA_ARITIES:  # What was loaded is not derived.
            body.append(Negation(Atom(loaded(predicate), tuple(own))))
        rules.append(Rule(head, tuple(body)))
    columns = (Variable("predicate"), *arguments)
    output = Output("SELECT", Atom(listing, columns), slice=Slice(tuple(map(OrderKey, columns))))
    bags = program.bags | {listing}
    result = database.run(
        replace(program, rules=(*program.rules, *rules), bags=bags, output=output)
    )
    return [column.name for column in columns], result.merged()


def _is_of(predicate: str, facts: Rows) -> NDArray[np.bool_]:
    return np.equal(facts.relation.columns[0], facts.dictionary.find(literal(predicate)) or -1)


def _show_tables(
    facts: Rows, headings: Mapping[str, list[str]], counts: bool, prefixes: Mapping[str, str]
) -> None:
    for number, (predicate, heading) in enumerate(headings.items()):
        own = facts.relation.take(np.flatnonzero(_is_of(predicate, facts)))
        write_text("\n" * bool(number) + f"{predicate}/{len(heading)}\n")
        if heading or (counts and own.size):
            relation = Relation(own.columns[1 : len(heading) + 1], own.size, own.counts)
            rows = Rows(relation, facts.dictionary, facts.budget)
            show_rows(heading, rows, "table", counts, prefixes)
        else:
            write_text("true\n" if own.size else "false\n")
