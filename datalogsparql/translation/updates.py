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
_ACTIONS = {f"to_{action}": action for action in ("delete", "drop", "create", "insert", "load")}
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
        program = Program(tuple(_change_rules([], None)), output=_OUTPUT)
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
    for name in (*_ACTIONS, _CHANGE):
        writer.predicates.fresh(name)
    source, values, certain = instances(patterns, where, variables, modify.span)

    def rules_for(predicate: str, template: Sequence[QuadPattern]) -> Iterator[Rule]:
        is_named = any(quad.graph for quad in template)
        for quad in template:
            subject, verb, value = quad.triple.subject, quad.triple.predicate, quad.triple.object
            assert isinstance(verb, Node)
            written = (subject, verb, value, *([quad.graph] if quad.graph else []))
            places = substitute_atom(Atom(predicate, written), values).arguments
            if not any(UNDEF in walk(place) for place in places):
                used = variables_in(*places)
                tests = [Filter(call("BOUND", v)) for v in used if v not in certain]
                head = Atom(predicate, (*places, UNDEF)[: 4 if is_named else 3])
                yield Rule(head, (ignoring(source, used), *tests), origin=Origin(quad.span))

    rules = [
        *_introduced(list(rules_for("to_delete", modify.delete)), "DELETE"),
        *_introduced(list(rules_for("to_insert", modify.insert)), "INSERT"),
    ]
    writer.rules += [*rules, *_change_rules(rules, modify.span)]
    return _OUTPUT


def _introduced(rules: list[Rule], note: str) -> list[Rule]:
    return [replace(rule, origin=origin(rule.origin.span, note)) for rule in rules[:1]] + rules[1:]


def _change_rules(rules: Sequence[Rule], span: Span | None) -> Iterator[Rule]:
    """A program has one output, so all kinds of change are gathered in one predicate."""
    arities = {rule.head.predicate: len(rule.head.arguments) for rule in rules}
    if not arities:
        head = Atom(_CHANGE, (UNDEF,) * 5)
        yield Rule(head, (Filter(FALSE),), origin=origin(span, "nothing changes"))
    for number, (predicate, arity) in enumerate(arities.items()):
        columns = {1: (_G,), 2: (_S, _G), 3: _SPO, 4: _SPOG}[arity]
        places = (column if column in columns else UNDEF for column in _SPOG)
        head = Atom(_CHANGE, (Constant(terms.literal(_ACTIONS[predicate])), *places))
        comment = "" if number else "the changes; the default graph is UNDEF"
        yield Rule(head, (Atom(predicate, columns),), origin=Origin(span, comment))


# Operations that have no WHERE


def _without_where(operation: Operation) -> Program:
    match operation:
        case Data(verb):
            note, rules = f"{verb} DATA", list(_facts(operation))
        case Load(document, graph):
            note, rules = "LOAD", [Rule(Atom("to_load", (Constant(document), Constant(graph))))]
        case Create(graph):
            note, rules = "CREATE", [Rule(Atom("to_create", (Constant(graph),)))]
        case Clear(verb):
            note, rules = verb, list(_clear(operation))
        case Transfer(verb):
            note, rules = verb, list(_transfer(operation))
        case _:
            raise TypeError(operation)
    rules = _introduced([replace(rule, origin=Origin(operation.span)) for rule in rules], note)
    return Program((*rules, *_change_rules(rules, operation.span)), output=_OUTPUT)


def _facts(data: Data) -> Iterator[Rule]:
    labels: dict[Term, Term] = {}
    names = Names()

    def printable(blank: Term) -> Term:
        if blank not in labels:
            labels[blank] = terms.blank(names.fresh(blank_word(Variable(blank))))
        return labels[blank]

    predicate, arity = f"to_{data.verb.lower()}", 4 if any(quad[3] for quad in data.quads) else 3
    for quad in data.quads:
        yield Rule(
            Atom(predicate, tuple([Constant(map_blanks(t, printable)) for t in quad[:arity]]))
        )


def _each_triple(predicate: str, source: Expression, target: Expression) -> Rule:
    body = Atom(STATED, _SPO) if source == UNDEF else Atom(QUAD, (*_SPO, source))
    return Rule(Atom(predicate, (*_SPO, target)), (body,))


def _clear(clear: Clear) -> Iterator[Rule]:
    if clear.target in ("DEFAULT", "ALL"):
        yield _each_triple("to_delete", UNDEF, UNDEF)
    if clear.target != "DEFAULT":
        graph = Constant(clear.graph) if clear.graph else _G
        yield _each_triple("to_delete", graph, graph)
        if clear.verb == "DROP":
            yield Rule(Atom("to_drop", (graph,)), (Atom(GRAPH, (graph,)),))


def _transfer(transfer: Transfer) -> Iterator[Rule]:
    source, target = Constant(transfer.source), Constant(transfer.target)
    if source == target:
        return
    if transfer.verb != "ADD":
        yield _each_triple("to_delete", target, target)
    if transfer.verb == "MOVE":
        yield _each_triple("to_delete", source, source)
        if transfer.source:
            yield Rule(Atom("to_drop", (source,)))
    if transfer.target:
        yield Rule(Atom("to_create", (target,)))
    yield _each_triple("to_insert", source, target)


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
        QUAD: [_each_triple(names[QUAD], graph, graph) for graph in named],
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
