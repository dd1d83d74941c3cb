"""Magic sets for SQL, which cannot choose them while it runs.

An atom that leads to a recursion reads a copy of its predicate that is restricted to the keys which
the rest of the body can come with. With a copy for each reader, the program stays stratified.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from datalogsparql.datalog.magic_sets import Restriction, key_columns, restrictions
from datalogsparql.datalog.model import (
    DATA_ARITIES,
    Atom,
    Bind,
    Filter,
    Literal,
    Negation,
    Origin,
    Program,
    Rule,
    variables_of,
)
from datalogsparql.datalog.normal_form import Names, bound_variables, is_fact, map_atoms, normalize
from datalogsparql.datalog.stratification import stratify
from datalogsparql.engine.planning.plan import OuterAtom
from datalogsparql.expressions.tree import (
    Aggregate,
    Constant,
    Expression,
    Variable,
    is_volatile,
    variables_in,
    walk,
)

_MOST_COPIES = 8
"""Of one predicate. Further readers share the whole, so that the program cannot grow by powers."""


def restrict_to_demand(
    program: Program, *, mutually: bool, is_costly: Callable[[Rule], bool] = lambda _: False
) -> Program:
    """With only the rules that the output needs. `mutually` lets a recursion give keys to another
    inside it, which makes the two depend on each other. A rule that `is_costly` for each of its
    matches is restricted like a recursion.

    >>> text = '''path(X, Y) :- edge(X, Y). path(X, Z) :- path(X, Y), edge(Y, Z).
    ...           @select path(X, goal).'''
    >>> from datalogsparql.datalog.printer import print_program
    >>> print(print_program(restrict_to_demand(Program.parse(text), mutually=False)))
    % what is asked about path
    demand_path(goal) .
    <BLANKLINE>
    path(?X, ?Y) :- demand_path(?Y), edge(?X, ?Y) .
    path(?X, ?Z) :- edge(?X, ?Y), path(?Y, ?Z) .
    <BLANKLINE>
    @select path(?X, goal) .
    <BLANKLINE>
    """
    if program.output is None or any(r.head.predicate in DATA_ARITIES for r in program.rules):
        return program
    return _Copies(program, mutually, is_costly).program()


class _Copies:
    def __init__(self, program: Program, mutually: bool, is_costly: Callable[[Rule], bool]) -> None:
        self._program, self._mutually, self._is_costly = program, mutually, is_costly
        self._written: dict[str, list[Rule]] = {}
        for rule in program.rules:
            self._written.setdefault(rule.head.predicate, []).append(rule)
        read = [atom.predicate for rule in program.rules for atom in rule.atoms]
        self._names = Names([*self._written, *read])
        self._rules: list[Rule] = []
        self._bags = set(program.bags)
        self._original: dict[str, str] = {}
        """For each copy, and for each whole predicate that is needed."""
        self._copies: dict[object, str] = {}
        self._counts: Counter[str] = Counter()
        self._guards: set[str] = set()
        self._recursion: dict[str, set[str]] = {}
        self._may_explode: set[str] = set()
        self._restrictable: set[str] = set()
        self._monotonic: set[str] = set()
        for component in stratify(program.rules, program.bags):
            self._classify(
                [rule for stratum in component for rule in stratum.rules],
                len(component) > 1 or component[0].recursive,
                len(component) == 1 and component[0].best is None,
            )

    def _classify(self, rules: list[Rule], is_recursive: bool, is_plain: bool) -> None:
        own = {rule.head.predicate for rule in rules}
        below = {atom.predicate for rule in rules for atom in rule.atoms} & self._may_explode
        self._recursion.update(dict.fromkeys(own, own))
        if not (is_recursive or below or any(map(self._is_costly, rules))):
            return
        self._may_explode |= own
        if len(own) == 1 and is_plain and all(map(is_repeatable, rules)):
            self._restrictable |= own
        negated = {x.atom.predicate for r in rules for x in r.body if isinstance(x, Negation)}
        needs_all = any(r.summarizes or any(type(a) is not Atom for a in r.atoms) for r in rules)
        if is_plain and not (needs_all or own & self._bags or negated & self._may_explode):
            self._monotonic |= own if below <= self._monotonic else set()

    def program(self) -> Program:
        output = self._program.output
        assert output is not None
        (atom,) = self._reading(Rule(Atom("", ()), (output.atom,)), set(), False).atoms
        # A predicate's only form keeps its name.
        forms = Counter(self._original.values())
        names = {copy: name for copy, name in self._original.items() if forms[name] == 1}

        def renamed(atom: Atom) -> Atom:
            return replace(atom, predicate=names.get(atom.predicate, atom.predicate))

        rules = tuple([map_atoms(rule, renamed) if names else rule for rule in self._rules])
        output = replace(output, atom=renamed(atom))
        return replace(self._program, rules=rules, bags=frozenset(self._bags), output=output)

    def _rules_for(self, predicate: str) -> Sequence[Rule]:
        return self._written.get(predicate, ())

    def _whole(self, predicate: str) -> None:
        waiting = [predicate]
        for name in waiting:
            if name in self._original or name not in self._written:
                continue
            self._original[name] = name
            if name in self._may_explode:
                own, gives_keys = self._recursion[name], name in self._monotonic
                rules = [self._reading(rule, own, gives_keys) for rule in self._written[name]]
                self._rules += rules
                waiting += sorted(own)
            else:
                self._rules += self._written[name]
                waiting += [atom.predicate for rule in self._written[name] for atom in rule.atoms]

    def _reading(self, rule: Rule, own: set[str], own_give_keys: bool) -> Rule:
        """The rule with copies for its atoms, except for those of its `own` recursion."""
        below = self._may_explode - own
        for atom in rule.atoms:
            if atom.predicate not in below and atom.predicate not in own:
                self._whole(atom.predicate)
        if below.isdisjoint([atom.predicate for atom in rule.atoms]):
            return rule
        rule = normalize(rule)
        body = list(rule.body)
        atoms = {at: x.atom if isinstance(x, Negation) else x for at, x in enumerate(body)}
        waiting = {at: x for at, x in atoms.items() if isinstance(x, Atom) and x.predicate in below}
        known = [x for at, x in enumerate(body) if at not in waiting and _narrows(x)]
        while waiting:
            # Positive atoms first, and of those the one that is nearest to a constant.
            at = max(
                waiting,
                key=lambda at: (
                    type(body[at]) is Atom,
                    max([self._nearness(a, known) for a in waiting[at].arguments], default=0),
                ),
            )
            atom, is_positive = waiting.pop(at), type(body[at]) is Atom
            may_recur = self._mutually and own_give_keys and is_positive
            is_free = may_recur and atom.predicate in self._monotonic
            usable = [x for x in known if is_free or self._is_complete(x, own)]
            name = self._restricted(atom, usable)
            atom = replace(atom, predicate=name)
            body[at] = Negation(atom) if isinstance(body[at], Negation) else atom
            known += [atom] * is_positive
            own = own | {name} if is_free else own
        return replace(rule, body=tuple(body))

    @staticmethod
    def _is_complete(literal: Literal, own: set[str]) -> bool:
        return not (isinstance(literal, Atom) and literal.predicate in own)

    def _nearness(self, argument: Expression, known: Sequence[Literal]) -> int:
        """3 for a constant, 2 if one leads to it, 1 if it is bound at all, and otherwise 0."""
        if not isinstance(argument, Variable):
            return 3 * isinstance(argument, Constant)
        if argument not in bound_variables(support := _support([argument], known)):
            return 0
        atoms = [literal for literal in support if isinstance(literal, Atom)]
        return 1 + any(
            atom.predicate in self._guards
            or (atom.predicate in self._written and atom.predicate not in self._recursion)
            or sum(isinstance(a, Constant) for a in atom.arguments)
            > (atom.predicate in DATA_ARITIES)
            for atom in atoms
        )

    def _restricted(self, atom: Atom, known: Sequence[Literal]) -> str:
        predicate = atom.predicate
        if (restriction := self._restriction(atom, known)) is None:
            self._whole(predicate)
            return predicate
        keys = tuple([atom.arguments[column] for column in restriction.columns])
        body = tuple(_support(variables_in(*keys), known))
        if name := self._copies.get(signature := (predicate, restriction.columns, keys, body)):
            return name
        self._counts[predicate] += 1
        name = self._copies[signature] = self._names.fresh(predicate)
        guard = self._names.fresh(f"demand_{predicate}")
        self._original[name] = predicate
        self._guards.update([guard, name])
        self._bags.update([name] * (predicate in self._bags))
        origin = Origin(comment=f"what is asked about {predicate}")
        self._rules.append(Rule(Atom(guard, keys), body, origin=origin))
        names = {predicate: name, restriction.guard: guard}
        is_recursive = any(a.predicate == predicate for r in restriction.rules for a in r.atoms)
        own = {name, guard} if restriction.passing_on else {name}
        # With keys from a recursion, the copy and all that it gives keys to become part of that.
        for rule in (*restriction.passing_on, *restriction.rules):
            rule = map_atoms(
                rule, lambda a: replace(a, predicate=names.get(a.predicate, a.predicate))
            )
            rule = self._reading(rule, own, is_recursive and predicate in self._monotonic)
            self._rules.append(rule)
        return name

    def _restriction(self, atom: Atom, known: Sequence[Literal]) -> Restriction | None:
        """By the columns that are nearest to a constant. Keys from two sources would multiply."""
        if atom.predicate not in self._restrictable or self._counts[atom.predicate] >= _MOST_COPIES:
            return None
        rules = list(map(normalize, self._written[atom.predicate]))
        usable = key_columns([rule for rule in rules if not is_fact(rule)])
        for rule in rules:  # An outer join must see all that it could add.
            added = {v for atom in rule.atoms if isinstance(atom, OuterAtom) for v in atom.adds}
            usable -= {at for at, argument in enumerate(rule.head.arguments) if argument in added}
        nearness = {at: self._nearness(atom.arguments[at], known) for at in sorted(usable)}
        constants = [at for at in nearness if nearness[at] == 3]
        variables = sorted(
            [at for at in nearness if 0 < nearness[at] < 3], key=nearness.__getitem__, reverse=True
        )
        found = [
            restriction
            for columns in [constants, *[[at] for at in variables]]
            for restriction in (restrictions(rules, columns, self._rules_for) if columns else ())
        ]
        # A recursion that starts from constants alone is as small as it gets.
        is_anchored = all(
            is_fact(rule) or rule.head.predicate in {a.predicate for a in rule.atoms}
            for rule in rules
        )
        return found[0] if found and not is_anchored else None


def is_repeatable(rule: Rule) -> bool:
    """Two copies of a rule that draws or picks need not agree."""
    nodes = (node for argument in rule.head.arguments for node in walk(argument))
    picks = any(
        isinstance(n, Aggregate) and n.function in ("SAMPLE", "GROUP_CONCAT") for n in nodes
    )
    return not (picks or rule.slice or rule.is_volatile)


def _narrows(literal: Literal) -> bool:
    if isinstance(literal, Filter | Bind):
        return not is_volatile(literal.expression)
    return type(literal) is Atom


def _support(variables: Sequence[Variable], known: Sequence[Literal]) -> list[Literal]:
    """The literals that some variables are tied to, as far as those make a safe body."""
    reached, tied = set(variables), list[Literal]()
    while found := [
        literal
        for literal in known
        if literal not in tied
        and not isinstance(literal, Filter)
        and not reached.isdisjoint(
            [literal.variable] if isinstance(literal, Bind) else variables_of(literal)
        )
    ]:
        tied += found
        reached.update(*map(variables_of, found))
    bound = bound_variables(tied)
    tests = [literal for literal in known if isinstance(literal, Filter) and variables_of(literal)]
    return [literal for literal in (*tied, *tests) if bound.issuperset(variables_of(literal))]
