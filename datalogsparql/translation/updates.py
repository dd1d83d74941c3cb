"""An update as rules that list its changes. Running them changes nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from datalogsparql.datalog.model import (
    GRAPH,
    QUAD,
    TRIPLE,
    Atom,
    Filter,
    Origin,
    Output,
    Program,
    Rule,
    Slice,
    own_predicates,
)
from datalogsparql.datalog.normal_form import Names, map_atoms, substitute_atom
from datalogsparql.datalog.stated import STATED
from datalogsparql.errors import Span
from datalogsparql.expressions.tree import (
    FALSE,
    UNDEF,
    Constant,
    Expression,
    OrderKey,
    Variable,
    call,
    variables_in,
    walk,
)
from datalogsparql.sparql.algebra import Node, Query
from datalogsparql.sparql.updates import (
    Clear,
    Create,
    Data,
    Load,
    Modify,
    Operation,
    QuadPattern,
    Transfer,
    Update,
)
from datalogsparql.terms import model as terms
from datalogsparql.terms.blanks import map_blanks
from datalogsparql.terms.model import Term
from datalogsparql.translation.naming import blank_word, origin
from datalogsparql.translation.patterns import Patterns
from datalogsparql.translation.queries import instances, translate_form
from datalogsparql.translation.writer import ignoring

_CHANGE = "change"
_S, _P, _O, _G = _SPOG = tuple(map(Variable, ("s", "p", "o", "graph")))
_SPO = _SPOG[:3]
_OUTPUT = Output("SELECT", Atom(_CHANGE, (Variable("action"), *_SPOG)))


def translate_update(update: Update, *, for_running: bool = False) -> Program:
    """The program for a whole request. Its output has a row for each change."""
    programs = [
        translate_modify(operation, for_running=for_running)
        if isinstance(operation, Modify)
        else _without_where(operation)
        for operation in update.operations
    ]
    if len(programs) == 1:
        program = programs[0]
    elif programs:
        program = _in_sequence(programs, [operation.span for operation in update.operations])
    else:
        program = Program((_no_change(None),), output=_OUTPUT)
    return replace(program, prefixes=tuple(update.prefixes.items()))


def translate_modify(
    modify: Modify, bindings: Mapping[Variable, Term] | None = None, *, for_running: bool = False
) -> Program:
    graph = Constant(modify.with_graph) if modify.with_graph and not modify.has_using else None
    variables = [v for quad in (*modify.delete, *modify.insert) for v in quad.variables]
    form = partial(_templates, modify, variables)
    return translate_form(modify.where, form, variables, bindings, for_running, graph)


def _templates(
    modify: Modify, variables: Sequence[Variable], patterns: Patterns, where: Query
) -> Output:
    """A rule for each triple of the templates. They all read the same solutions."""
    writer = patterns.writer
    writer.predicates.fresh(_CHANGE)
    source, values, certain = instances(patterns, where, variables, modify.span)

    def rules_for(action: str, template: Sequence[QuadPattern]) -> Iterator[Rule]:
        for quad in template:
            subject, verb, value = quad.triple.subject, quad.triple.predicate, quad.triple.object
            assert isinstance(verb, Node)
            written = (subject, verb, value, *([quad.graph] if quad.graph else []))
            places = substitute_atom(Atom(_CHANGE, written), values).arguments
            if not any(UNDEF in walk(place) for place in places):
                used = variables_in(*places)
                tests = [Filter(call("BOUND", v)) for v in used if v not in certain]
                head = _change(action, *places)
                yield Rule(head, (ignoring(source, used), *tests), origin=Origin(quad.span))

    rules = [
        *_introduced(list(rules_for("delete", modify.delete)), "DELETE"),
        *_introduced(list(rules_for("insert", modify.insert)), "INSERT"),
    ]
    writer.rules += rules or [_no_change(modify.span)]
    return _OUTPUT


def _introduced(rules: list[Rule], note: str) -> list[Rule]:
    return [replace(rule, origin=origin(rule.origin.span, note)) for rule in rules[:1]] + rules[1:]


def _change(
    action: str,
    s: Expression = UNDEF,
    p: Expression = UNDEF,
    o: Expression = UNDEF,
    graph: Expression = UNDEF,
) -> Atom:
    """A program has one output, so all kinds of change are in one predicate."""
    return Atom(_CHANGE, (Constant(terms.literal(action)), s, p, o, graph))


def _no_change(span: Span | None) -> Rule:
    head = Atom(_CHANGE, (UNDEF,) * 5)
    return Rule(head, (Filter(FALSE),), origin=origin(span, "nothing changes"))


# Operations that have no WHERE


def _without_where(operation: Operation) -> Program:
    match operation:
        case Data(verb):
            note, rules = f"{verb} DATA", list(_facts(operation))
        case Load(document, graph):
            note, rules = "LOAD", [Rule(_change("load", Constant(document), graph=Constant(graph)))]
        case Create(graph):
            note, rules = "CREATE", [Rule(_change("create", graph=Constant(graph)))]
        case Clear(verb):
            note, rules = verb, list(_clear(operation))
        case Transfer(verb):
            note, rules = verb, list(_transfer(operation))
        case _:
            raise TypeError(operation)
    rules = _introduced([replace(rule, origin=Origin(operation.span)) for rule in rules], note)
    return Program(tuple(rules or [_no_change(operation.span)]), output=_OUTPUT)


def _facts(data: Data) -> Iterator[Rule]:
    labels: dict[Term, Term] = {}
    names = Names()

    def printable(blank: Term) -> Term:
        if blank not in labels:
            labels[blank] = terms.blank(names.fresh(blank_word(Variable(blank))))
        return labels[blank]

    for quad in data.quads:
        yield Rule(_change(data.verb.lower(), *[Constant(map_blanks(t, printable)) for t in quad]))


def _each_triple(action: str, source: Expression, target: Expression) -> Rule:
    body = Atom(STATED, _SPO) if source == UNDEF else Atom(QUAD, (*_SPO, source))
    return Rule(_change(action, _S, _P, _O, target), (body,))


def _clear(clear: Clear) -> Iterator[Rule]:
    if clear.target in ("DEFAULT", "ALL"):
        yield _each_triple("delete", UNDEF, UNDEF)
    if clear.target != "DEFAULT":
        graph = Constant(clear.graph) if clear.graph else _G
        yield _each_triple("delete", graph, graph)
        if clear.verb == "DROP":
            yield Rule(_change("drop", graph=graph), (Atom(GRAPH, (graph,)),))


def _transfer(transfer: Transfer) -> Iterator[Rule]:
    source, target = Constant(transfer.source), Constant(transfer.target)
    if source == target:
        return
    if transfer.verb != "ADD":
        yield _each_triple("delete", target, target)
    if transfer.verb == "MOVE":
        yield _each_triple("delete", source, source)
        if transfer.source:
            yield Rule(_change("drop", graph=source))
    if transfer.target:
        yield Rule(_change("create", graph=target))
    yield _each_triple("insert", source, target)


# Several operations


def _in_sequence(programs: Sequence[Program], spans: Sequence[Span]) -> Program:
    """One program, in which each operation's predicates and changes carry its number."""
    rules: list[Rule] = []
    bags: set[str] = set()
    for number, (program, span) in enumerate(zip(programs, spans, strict=True), 1):
        program = _numbered(_without_from(program, span), number)
        first, *rest = program.rules
        heading = f"operation {number}"
        if number > 1:
            heading += f", which an update runs on the data as operation {number - 1} leaves it"
        comment = "\n".join(filter(None, [heading, first.origin.comment]))
        rules += [replace(first, origin=replace(first.origin, comment=comment)), *rest]
        bags |= program.bags
    step, action = Variable("operation"), _OUTPUT.atom.arguments[0]
    atom = Atom(_CHANGE, (step, *_OUTPUT.atom.arguments))
    return Program(
        tuple(rules),
        frozenset(bags),
        Output("SELECT", atom, slice=Slice((OrderKey(step), OrderKey(action)))),
        base=next((program.base for program in programs if program.base), None),
    )


def _numbered(program: Program, number: int) -> Program:
    own = own_predicates(program)

    def numbered(atom: Atom) -> Atom:
        if atom.predicate == _CHANGE:
            return replace(atom, arguments=(Constant(terms.integer(number)), *atom.arguments))
        return (
            replace(atom, predicate=f"{atom.predicate}_{number}") if atom.predicate in own else atom
        )

    rules = tuple([map_atoms(rule, numbered) for rule in program.rules])
    return Program(rules, frozenset(f"{bag}_{number}" for bag in program.bags))


def _without_from(program: Program, span: Span) -> Program:
    """`@from` would hold for all operations, so the dataset of USING is written out as rules."""
    if not (program.default_graphs or program.named_graphs):
        return program
    taken = Names(own_predicates(program))
    names = {name: taken.fresh(f"using_{name}") for name in (TRIPLE, QUAD, GRAPH)}
    named = [Constant(graph) for graph in program.named_graphs]
    dataset = {
        TRIPLE: [
            Rule(Atom(names[TRIPLE], _SPO), (Atom(QUAD, (*_SPO, Constant(graph))),))
            for graph in program.default_graphs
        ],
        QUAD: [
            Rule(Atom(names[QUAD], (*_SPO, graph)), (Atom(QUAD, (*_SPO, graph)),))
            for graph in named
        ],
        GRAPH: [Rule(Atom(names[GRAPH], (graph,)), (Atom(GRAPH, (graph,)),)) for graph in named],
    }
    read = {a.predicate: len(a.arguments) for rule in program.rules for a in rule.atoms}
    rules = [
        replace(rule, origin=Origin(span))
        for name, own in dataset.items()
        if name in read
        for rule in own or [Rule(Atom(names[name], (UNDEF,) * read[name]), (Filter(FALSE),))]
    ]

    def in_dataset(atom: Atom) -> Atom:
        return replace(atom, predicate=names.get(atom.predicate, atom.predicate))

    rest = [map_atoms(rule, in_dataset) for rule in program.rules]
    return Program((*_introduced(rules, "USING"), *rest), program.bags)
