"""Rewriting a program into the one whose predicates become the common table expressions."""

from dataclasses import replace

from datalogsparql.datalog.model import (
    GRAPH,
    QUAD,
    TRIPLE,
    TRIPLE_PARTS,
    Atom,
    Bind,
    Filter,
    Literal,
    Origin,
    Program,
    Rule,
    has_aggregate,
    own_predicates,
)
from datalogsparql.datalog.normal_form import Names, map_atoms, names_for, normalize
from datalogsparql.datalog.stated import STATED
from datalogsparql.errors import Span
from datalogsparql.expressions.tree import (
    VOLATILE_FUNCTIONS,
    Aggregate,
    Call,
    Constant,
    Expression,
    Variable,
    variables_in,
    walk,
)
from datalogsparql.terms.model import Term
from datalogsparql.translation.to_sql.demand import restrict_to_demand
from datalogsparql.translation.to_sql.outer_joins import with_left_joins
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.printed.optionals import join_optionals
from datalogsparql.translation.to_sql.rules import only_rdf

_SPO = tuple(map(Variable, "spo"))
_CHAINS = ({"&&", "||", "!"}, {"+", "-", "*", "/"}, {"IF", "COALESCE"})
"""Nested in one of their own kind, these do not multiply the SQL for their arguments."""
_SPELLING = ("STRDT", "TRIPLE", *TRIPLE_PARTS)
"""What these give has to be taken apart again."""
_DEEPEST = 3


def prepare(program: Program, idioms: Idioms) -> Program:
    program = _with_own_triples(program, idioms)
    program = restrict_to_demand(with_left_joins(join_optionals(program)), mutually=False)
    for rule in program.rules:
        _require_repeatable(rule.expressions, rule.origin.span, idioms)
    if program.output and program.output.slice:
        _require_repeatable(program.output.slice.expressions, program.output.span, idioms)
    return replace(program, rules=tuple(map(_with_named_parts, program.rules)))


def _require_repeatable(
    expressions: tuple[Expression, ...], span: Span | None, idioms: Idioms
) -> None:
    """SQL does not promise how often it evaluates an expression."""
    for node in (node for tree in expressions for node in walk(tree)):
        if isinstance(node, Call) and node.function in VOLATILE_FUNCTIONS:
            name = node.function
            what = "a new blank node" if name == "BNODE" else f"the function {name}"
            idioms.refuse(what, node.span or span)


def _with_own_triples(program: Program, idioms: Idioms) -> Program:
    """Each property that rules derive gets a predicate, which starts from the table's triples."""
    for rule in program.rules:
        if rule.head.predicate in (QUAD, GRAPH):
            idioms.refuse(f"a rule that derives {rule.head.predicate}", rule.head.span)
    names = Names([atom.predicate for rule in program.rules for atom in (rule.head, *rule.atoms)])
    verbs = [rule.head.arguments[1] for rule in program.rules if rule.head.predicate == TRIPLE]
    everything, own = names.fresh("all_triples"), dict[Expression, str]()
    is_split = all(isinstance(verb, Constant) for verb in verbs)
    for verb in dict.fromkeys(verbs) if is_split else ():
        assert isinstance(verb, Constant)
        own[verb] = names.fresh(f"{_local_name(verb.term)}_triples")
    has_stated = STATED not in own_predicates(program)

    def renamed(atom: Atom) -> Atom:
        if atom.predicate == STATED and len(atom.arguments) == 3 and has_stated:
            return replace(atom, predicate=TRIPLE)
        if atom.predicate != TRIPLE or not verbs:
            return atom
        if is_split and isinstance(atom.arguments[1], Constant):
            return replace(atom, predicate=own.get(atom.arguments[1], TRIPLE))
        return replace(atom, predicate=everything)

    def copying(name: str, source: str, verb: Expression) -> Rule:
        arguments = (_SPO[0], verb, _SPO[2])
        comment = "the stated triples" * (source == TRIPLE)
        return Rule(Atom(name, arguments), (Atom(source, arguments),), origin=Origin(None, comment))

    rules = [copying(name, TRIPLE, verb) for verb, name in own.items()]
    rules += [copying(everything, source, _SPO[1]) for source in (TRIPLE, *own.values()) if verbs]
    rules += [map_atoms(_only_rdf(rule), renamed) for rule in program.rules]
    output = program.output and replace(program.output, atom=renamed(program.output.atom))
    return replace(program, rules=tuple(rules), output=output)


def _only_rdf(rule: Rule) -> Rule:
    if rule.head.predicate != TRIPLE:
        return rule
    rule = normalize(rule)
    tests = [test for test in only_rdf(rule.head.arguments) if not has_aggregate(test.expression)]
    return replace(rule, body=(*rule.body, *tests))


def _local_name(iri: Term) -> str:
    name = iri[1:-1].replace("#", "/").replace(":", "/").rpartition("/")[2]
    return name if name.isidentifier() else "derived"


def _with_named_parts(rule: Rule) -> Rule:
    """Most functions need their arguments' SQL several times. So that its size does not grow by
    powers, a part that is nested too deeply gets a BIND, and with that a column."""
    if not any(isinstance(tree, Call | Aggregate) for tree in rule.expressions):
        return rule
    rule = normalize(rule)
    names, added = names_for(rule), list[Literal]()

    def shallow(node: Expression, inside: str = "") -> tuple[Expression, int]:
        if isinstance(node, Aggregate) and node.argument:
            return replace(node, argument=shallow(node.argument)[0]), 0
        if not isinstance(node, Call):
            return node, 0
        parts = [shallow(argument, node.function) for argument in node.arguments]
        node = replace(node, arguments=tuple([part for part, _ in parts]))
        depth = max([own for _, own in parts], default=0)
        if inside in ("", *_CHAINS[0]) or any({inside, node.function} <= own for own in _CHAINS):
            return node, depth
        depth += _DEEPEST if node.function in _SPELLING else 1
        if depth < _DEEPEST or has_aggregate(node) or not variables_in(node):
            return node, depth
        added.append(Bind(node, variable := names.variable("part")))
        return variable, 0

    body = [
        replace(x, expression=shallow(x.expression)[0]) if isinstance(x, Filter | Bind) else x
        for x in rule.body
    ]
    head = replace(rule.head, arguments=tuple([shallow(a)[0] for a in rule.head.arguments]))
    return replace(rule, head=head, body=(*added, *body)) if added else rule
