"""The four query forms."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from datalogsparql.datalog.model import (
    ANONYMOUS,
    TRIPLE,
    Atom,
    Bind,
    Filter,
    Origin,
    Output,
    Program,
    Rule,
)
from datalogsparql.datalog.normal_form import substitute_atom, substitute_rule
from datalogsparql.errors import Span
from datalogsparql.expressions.tree import (
    FALSE,
    UNDEF,
    Call,
    Constant,
    Expression,
    Variable,
    call,
    variables_in,
    walk,
)
from datalogsparql.sparql.algebra import Query, is_hidden, mentioned
from datalogsparql.terms.model import Term
from datalogsparql.terms.prefixes import Prefixes
from datalogsparql.translation.context_solutions import with_context_solutions
from datalogsparql.translation.naming import blank_word, origin, word
from datalogsparql.translation.patterns import Patterns
from datalogsparql.translation.selects import ordered
from datalogsparql.translation.solutions import Scope, Solutions
from datalogsparql.translation.writer import Writer, ignoring

_SPO = (Variable("s"), Variable("p"), Variable("o"))


def translate_query(
    query: Query, bindings: Mapping[Variable, Term] | None = None, *, for_running: bool = False
) -> Program:
    """The program that gives a query's answers. `bindings` are put in for their variables."""
    in_template = [variable for triple in query.template for variable in triple.variables]
    forms = {"SELECT": _select, "ASK": _ask, "CONSTRUCT": _construct, "DESCRIBE": _describe}
    return translate_form(query, forms[query.form], in_template, bindings, for_running)


def translate_form(
    query: Query,
    form: Callable[[Patterns, Query], Output],
    in_template: Sequence[Variable],
    bindings: Mapping[Variable, Term] | None,
    for_running: bool,
    graph: Constant | None = None,
) -> Program:
    """`form` writes the rules. Patterns outside GRAPH match `graph`, or the default graph."""
    query = with_context_solutions(query)
    variables = (*mentioned(query.select), *in_template)
    writer = Writer(variables, Prefixes(query.prefixes), for_running)
    substituted = {variable: Constant(term) for variable, term in (bindings or {}).items()}
    patterns = Patterns(writer, Scope(graph, substituted=substituted))
    output = form(patterns, query)

    unnamed = [variable for variable in variables if variable.name.startswith("#")]
    if unnamed:
        output = _name_variables(writer, output, unnamed)
    computed = [tree for rule in writer.rules if rule.body for tree in rule.expressions]
    computed += output.slice.expressions if output.slice else ()
    needs_base = any(isinstance(n, Call) and n.base for tree in computed for n in walk(tree))
    # `FROM <file:data.ttl>` is relative to the query, and stays so in its rule file.
    graphs = query.default_graphs + query.named_graphs
    needs_base |= any(re.match("<file:(?!/)", graph) for graph in graphs)
    return Program(
        tuple(writer.rules),
        frozenset(writer.bags.intersection([rule.head.predicate for rule in writer.rules])),
        replace(output, span=query.select.span),
        query.default_graphs,
        query.named_graphs,
        tuple(query.prefixes.items()),
        query.base if needs_base else None,
        query.version,
    )


def _name_variables(writer: Writer, output: Output, unnamed: list[Variable]) -> Output:
    """Give the aggregates and group keys that the query left unnamed names that can be printed."""
    names: dict[Variable, Expression] = {
        variable: writer.variables.variable(word(variable.name).rstrip("0123456789") or "value")
        for variable in unnamed
    }
    writer.rules[:] = [substitute_rule(rule, names) for rule in writer.rules]
    shown = substitute_rule(Rule(output.atom, (), output.slice), names)
    return replace(output, atom=shown.head, slice=shown.slice)


def _select(patterns: Patterns, query: Query) -> Output:
    select = query.select
    solutions, window = ordered(patterns, select)
    sorted_by = variables_in(*window.expressions) if window else ()
    columns = tuple(dict.fromkeys((*select.projection, *sorted_by)))
    distinct = select.distinct or select.reduced
    values = [patterns.conditions.value(variable, solutions) for variable in columns]
    answer = patterns.writer.answer(solutions, values, bag=not distinct)
    atom = Atom(answer.predicate, columns)
    if len(columns) == len(select.projection):
        return Output("SELECT", atom, slice=window)
    return Output("SELECT", atom, select.projection, distinct, window)


def _answer(
    patterns: Patterns, query: Query, wanted: tuple[Variable, ...], *, bag: bool
) -> tuple[Atom, Solutions]:
    """`answer`, for the forms whose slice is part of a rule: it cuts before the form applies."""
    solutions, window = ordered(patterns, replace(query.select, projection=wanted))
    if window and not window.offset and window.limit is None:
        window = None
    if window:
        needed = {*wanted, *variables_in(*window.expressions)}
        solutions = patterns.writer.one_body(solutions, needed, patterns.scope)
    columns = [variable for variable in wanted if variable in solutions.variables]
    return patterns.writer.answer(
        solutions, columns, bag=bag or bool(window), window=window
    ), solutions


def _ask(patterns: Patterns, query: Query) -> Output:
    return Output("ASK", _answer(patterns, query, (), bag=False)[0])


def instances(
    patterns: Patterns, query: Query, in_template: Sequence[Variable], span: Span | None
) -> tuple[Atom, dict[Variable, Expression], set[Variable]]:
    """The atom that a template's rules read, what stands for each of its variables, and those
    that are sure to be bound. The template's blank nodes are new for each copy of a solution."""
    writer = patterns.writer
    variables = variables_in(*in_template)
    blanks = [variable for variable in variables if is_hidden(variable)]
    wanted = tuple(variable for variable in variables if not is_hidden(variable))
    source, solutions = _answer(patterns, query, wanted, bag=bool(blanks))
    values: dict[Variable, Expression] = {
        v: patterns.conditions.value(v, solutions) for v in wanted
    }
    nodes = [writer.variables.variable(blank_word(blank)) for blank in blanks]
    if blanks:
        values.update(zip(blanks, nodes, strict=True))
        head = Atom(writer.predicates.fresh("instance"), (*source.arguments, *nodes))
        binds = [Bind(call("BNODE"), node) for node in nodes]
        note = origin(span, "new blank nodes for each copy of a solution")
        writer.rules.append(Rule(head, (source, *binds), origin=note))
        source = head
    return source, values, {*solutions.certain, *nodes}


def _construct(patterns: Patterns, query: Query) -> Output:
    """A rule for each triple of the template."""
    writer = patterns.writer
    variables = [variable for triple in query.template for variable in triple.variables]
    span = query.template[0].span if query.template else None
    source, values, _ = instances(patterns, query, variables, span)
    result = writer.predicates.fresh("result")
    rules: list[Rule] = []
    for triple in query.template:
        assert isinstance(triple.predicate, Variable | Constant)
        head = substitute_atom(
            Atom(result, (triple.subject, triple.predicate, triple.object)), values
        )
        if not any(UNDEF in walk(argument) for argument in head.arguments):
            note = Origin(triple.span) if rules else origin(triple.span, "the template")
            rules.append(
                Rule(head, (ignoring(source, variables_in(*head.arguments)),), origin=note)
            )
    writer.rules += rules or [_nothing(result, 3, query)]
    return Output("CONSTRUCT", Atom(result, _SPO))


def _describe(patterns: Patterns, query: Query) -> Output:
    """What the default graph says of each resource, and of the blank nodes that this leads to."""
    writer = patterns.writer
    described, description = map(writer.predicates.fresh, ("described", "description"))
    wanted = variables_in(*query.described)
    resources: list[Expression] = [node for node in query.described if isinstance(node, Constant)]
    rules = []
    if wanted:
        source, solutions = _answer(patterns, query, wanted, bag=False)
        for variable in wanted:
            if (value := patterns.conditions.value(variable, solutions)) != UNDEF:
                rules.append(Rule(Atom(described, (value,)), (ignoring(source, [variable]),)))
    rules += [Rule(Atom(described, (resource,))) for resource in resources]
    s, _, o = _SPO
    about = Atom(described, (s,))
    rules += [
        Rule(
            Atom(described, (o,)),
            (about, Atom(TRIPLE, (s, ANONYMOUS, o)), Filter(call("ISBLANK", o))),
        ),
        Rule(Atom(description, _SPO), (about, Atom(TRIPLE, _SPO))),
    ]
    span = query.select.span
    note = origin(span, "DESCRIBE: the resources, and the blank nodes that they lead to")
    writer.rules += [
        replace(rule, origin=Origin(span) if i else note) for i, rule in enumerate(rules)
    ]
    return Output("DESCRIBE", Atom(description, _SPO))


def _nothing(predicate: str, arity: int, query: Query) -> Rule:
    note = origin(query.select.span, "the template gives no triple")
    return Rule(Atom(predicate, (UNDEF,) * arity), (Filter(FALSE),), origin=note)
