"""A rule's body as FROM and WHERE: an atom is a join, and a negated one is NOT EXISTS."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

from sqlglot import exp

from datalogsparql.datalog.model import (
    ANONYMOUS,
    TRIPLE_PARTS,
    Atom,
    Bind,
    Filter,
    Literal,
    Negation,
    variables_of,
)
from datalogsparql.datalog.normal_form import matched_variables
from datalogsparql.engine.planning.plan import OuterAtom
from datalogsparql.expressions.tree import (
    Call,
    Expression,
    Variable,
    call,
    is_volatile,
    rewrite,
    variables_in,
)
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.matches import Matches, Terms
from datalogsparql.translation.to_sql.origins import are_nodes
from datalogsparql.translation.to_sql.tables import (
    COPIES,
    UNBOUND,
    Cell,
    Column,
    Kind,
    Source,
    distinct_names,
)
from datalogsparql.translation.to_sql.trees import Sql

_COPY = Variable("this copy")


@dataclass(frozen=True, eq=False)
class _Read:
    """An atom, and the facts that it reads."""

    atom: Atom
    source: Source | None
    is_negated: bool = False


_Step = _Read | Filter | Bind


def match_body(
    body: Sequence[Literal],
    sources: Sequence[Source | None],
    wanted: Collection[Variable],
    terms: Terms,
    *,
    is_flat: bool = False,
    draws: bool = False,
) -> Matches:
    """`sources` has one for each atom, negated or not, of a body in normal form.

    One that `is_flat` has no subquery in FROM, where a recursion could not be read. If the rule
    `draws` values, each copy of a match gets a row of its own.
    """
    unread = iter(sources)
    steps: list[_Step] = [
        _Read(literal.atom, next(unread), True)
        if isinstance(literal, Negation)
        else _Read(literal, next(unread))
        if isinstance(literal, Atom)
        else literal
        for literal in body
    ]
    matches = Matches(terms)
    _match(
        steps if is_flat else _with_computed_keys(steps, matches), matches, wanted, is_flat, draws
    )
    return matches


def _match(
    steps: list[_Step],
    matches: Matches,
    wanted: Collection[Variable],
    is_flat: bool = False,
    draws: bool = False,
) -> None:
    reads = [step for step in steps if _is_positive(step) and isinstance(step, _Read)]
    for read in _in_join_order(reads):
        _join(read, matches)
    waiting = [step for step in steps if not _is_positive(step)]
    if draws:
        waiting = _drawing(waiting, matches)
    while waiting:
        coming = {step.variable for step in waiting if isinstance(step, Bind)}
        coming -= matches.cells.keys()
        ready = [step for step in waiting if coming.isdisjoint(_inputs(step))]
        # What can do without a computed value goes first, as that one needs an outer SELECT.
        step = next((s for s in ready if not any(map(matches.is_computed, _inputs(s)))), None)
        if step is None:
            step = ready[0]
            if not is_flat:
                matches.nest({*wanted, *(v for later in waiting for v in _variables(later))})
        waiting = [other for other in waiting if other is not step]
        _apply(step, matches)
    if draws and not is_flat:
        matches.nest(wanted)


def _is_positive(step: _Step) -> bool:
    return isinstance(step, _Read) and not step.is_negated


def _variables(step: _Step) -> tuple[Variable, ...]:
    return variables_of(step.atom if isinstance(step, _Read) else step)


def _inputs(step: _Step) -> tuple[Variable, ...]:
    return variables_in(step.expression) if isinstance(step, Bind) else _variables(step)


def _apply(step: _Step, matches: Matches) -> None:
    match step:
        case Filter(expression):
            matches.require(matches.terms.passes(expression, matches))
        case Bind(expression, variable):
            cell = matches.terms.value(expression, matches)
            if (known := matches.cells.setdefault(variable, cell)) is not cell:
                matches.require(matches.same(known, cell, unbound_too=True))
        case _Read() if step.source is not None:
            source, alias, on, _ = _compared(step, matches)
            inner = Matches(matches.terms, matches)
            inner.join(source.rows, alias, on)
            found = inner.select([], [])
            found.set("expressions", [trees.number(1)])
            matches.require(trees.negated(exp.Exists(this=found)))


def _in_join_order(reads: list[_Read]) -> Iterator[_Read]:
    """As written, but with no product where a later atom would give a join."""
    waiting = sorted(reads, key=lambda read: isinstance(read.atom, OuterAtom))
    inner, bound = sum([not isinstance(read.atom, OuterAtom) for read in reads]), set[Variable]()
    for number in range(len(reads)):
        candidates = waiting[: max(inner - number, 1)]
        read = next((r for r in candidates if not bound.isdisjoint(_variables(r))), waiting[0])
        waiting.remove(read)
        bound.update(_variables(read))
        yield read


def _join(read: _Read, matches: Matches) -> None:
    is_outer = isinstance(read.atom, OuterAtom)
    if read.source is None:
        matches.cells = dict.fromkeys(_variables(read), UNBOUND) | matches.cells
        matches.require(trees.TRUE if is_outer else trees.FALSE)
        return
    source, alias, on, cells = _compared(read, matches)
    matches.join(source.rows, alias, on, is_outer=is_outer)
    for variable, cell in cells.items():
        if variable not in matches.cells:
            matches.cells[variable] = replace(cell, nullable=True) if is_outer else cell
        elif matches.cells[variable].nullable and not (cell.nullable or is_outer):
            matches.cells[variable] = cell
        elif cell.origins and are_nodes(cell.origins) and not is_outer:
            matches.cells[variable] = replace(matches.cells[variable], origins=cell.origins)
    if source.has_copies:
        own = trees.column(alias, COPIES)
        own = trees.coalesce(own, trees.number(1)) if is_outer else own
        matches.copies = trees.binary(exp.Mul, matches.copies, own) if matches.copies else own


def _compared(read: _Read, matches: Matches) -> tuple[Source, str, list[Sql], dict[Variable, Cell]]:
    """An atom's rows, their alias, when one agrees with a match, and its variables."""
    source, arguments = _fitted(read, matches)
    alias, conditions, cells = matches.alias(read.atom.predicate), [], dict[Variable, Cell]()
    for argument, column in zip(arguments, source.columns, strict=True):
        sql = trees.column(alias, column.name)
        cell = Cell(sql, column.kind, column.nullable, origins=column.origins)
        known = _known(argument, matches) or cells.get(argument)  # type: ignore[call-overload]
        if known:
            conditions.append(matches.same(cell, known, unbound_too=True))
        if isinstance(argument, Variable):
            cells.setdefault(argument, cell)
    return source, alias, conditions, cells


def _known(argument: Expression, matches: Matches) -> Cell | None:
    is_free = argument == ANONYMOUS or (
        isinstance(argument, Variable) and argument not in matches.cells
    )
    return None if is_free else matches.cell(argument)


def _fitted(read: _Read, matches: Matches) -> tuple[Source, Sequence[Expression]]:
    """The facts with their triple terms opened, and as text where an id could not be compared."""
    source, arguments = read.source, read.atom.arguments
    assert source is not None
    kinds: dict[Expression, set[Kind]] = {}
    for argument, column in zip(arguments, source.columns, strict=True):
        if isinstance(argument, Variable):
            known = matches.cell(argument)
            kinds.setdefault(argument, {known.kind} if known.term is None else set())
            kinds[argument].add(column.kind)
    has_patterns = any(isinstance(argument, Call) for argument in arguments)
    if not has_patterns and all(len(own) == 1 or Kind.ID not in own for own in kinds.values()):
        return source, arguments

    inner, numbers = Matches(matches.terms, matches), count(1)
    wholes = [Variable(f"arg{next(numbers)}") for _ in arguments]
    steps: list[_Step] = [_Read(Atom(read.atom.predicate, (*wholes,)), source)]
    leaves = []
    for argument, whole in (pairs := list(zip(arguments, wholes, strict=True))):
        if isinstance(argument, Call):
            parts = [Variable(f"arg{next(numbers)}") for _ in TRIPLE_PARTS]
            steps.append(Filter(call("ISTRIPLE", whole)))
            steps += [Bind(call(f, whole), v) for f, v in zip(TRIPLE_PARTS, parts, strict=True)]
            pairs += zip(argument.arguments, parts, strict=True)
        else:
            leaves.append((argument, whole))
    variables = [variable for _, variable in leaves]
    _match(steps, inner, variables)
    columns = []
    for argument, variable in leaves:
        cell, others = inner.cell(variable), set(kinds.get(argument, ()))
        is_in_a_pattern = read.atom.leaves.count(argument) > arguments.count(argument)
        as_text = len(others) > 1 or (is_in_a_pattern and argument != ANONYMOUS)
        columns.append(Column(variable.name, Kind.TEXT if as_text else cell.kind, cell.nullable))
    rows = inner.select(variables, columns, copies=source.has_copies)
    return Source(rows, (*columns,), source.has_copies), [argument for argument, _ in leaves]


def _with_computed_keys(steps: list[_Step], matches: Matches) -> list[_Step]:
    """Where only a computed value ties some atoms to the rest, compute it first, and join on it."""
    atoms = [step.atom for step in steps if isinstance(step, _Read) and not step.is_negated]
    binds = [step for step in steps if isinstance(step, Bind)]
    givers = Counter([*matched_variables(atoms), *(bind.variable for bind in binds)])
    for bind in binds:
        if givers[bind.variable] < 2 or is_volatile(bind.expression) or not _inputs(bind):
            continue
        part, reached = _connected(steps, set(_inputs(bind)))
        if bind.variable not in reached and reached == {v for s in part for v in _variables(s)}:
            inner = Matches(matches.terms, matches)
            variables = [
                *dict.fromkeys(v for step in part for v in _variables(step)),
                bind.variable,
            ]
            _match([*part, bind], inner, variables)
            joined = _Read(Atom("keyed", (*variables,)), inner.as_source(variables))
            rest = [step for step in steps if step is not bind and step not in part]
            return _with_computed_keys([joined, *rest], matches)
    return steps


def _connected(steps: list[_Step], reached: set[Variable]) -> tuple[list[_Step], set[Variable]]:
    """The plain atoms that some variables lead to, and all variables that were reached."""
    atoms = [s for s in steps if _is_positive(s) and isinstance(s, _Read) and type(s.atom) is Atom]
    part: list[_Step] = []
    while found := [a for a in atoms if a not in part and not reached.isdisjoint(_variables(a))]:
        part += found
        reached.update(*map(_variables, found))
    return part, reached


def _drawing(steps: list[_Step], matches: Matches) -> list[_Step]:
    """RAND and its like are called once for each copy, so nothing may be merged or moved."""
    if matches.copies is not None:
        matches.hidden("copy", Cell(matches.terms.one_row_each(matches.copies)))
        matches.copies = None
        matches.nest()
    names = distinct_names(["drawn test"] * len(steps))
    drawing: list[_Step] = [Bind(call("STRUUID"), _COPY)]
    for step, name in zip(steps, names, strict=True):
        if isinstance(step, Filter) and is_volatile(step.expression):
            drawing += [
                Bind(_for_this_copy(step.expression), Variable(name)),
                Filter(Variable(name)),
            ]
        elif isinstance(step, Bind):
            drawing.append(replace(step, expression=_for_this_copy(step.expression)))
        else:
            drawing.append(step)
    return drawing if any(_COPY in _inputs(step) for step in drawing) else drawing[1:]


def _for_this_copy(expression: Expression) -> Expression:
    """BNODE gives the same node for the same label, but only within one copy of a match."""

    def with_copy(node: Expression) -> Expression | None:
        match node:
            case Call("BNODE", (label,)):
                return call("BNODE", _for_this_copy(label), _COPY)
        return None

    return rewrite(expression, with_copy)
