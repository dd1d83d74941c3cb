"""A recursion through MIN or MAX, in rounds whose recent facts have just set a record."""

from dataclasses import replace
from itertools import count

from datalogsparql.backends import tables as stored
from datalogsparql.backends.fixpoint import (
    number_constants,
    one_round,
    reading_all,
    saturate,
    watch,
    with_recent_fact,
)
from datalogsparql.backends.tables import EMPTY, Table, Tables
from datalogsparql.backends.terms import SPELLING, EngineTerms
from datalogsparql.datalog.best_values import BestValues, Goal
from datalogsparql.datalog.model import ANONYMOUS, Atom, Filter, Negation, Rule, Slice
from datalogsparql.datalog.trends import RISES
from datalogsparql.engine.best import BestRules
from datalogsparql.engine.best.cycles import endless, negative_factor
from datalogsparql.engine.best.records import without
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.expressions.tree import Constant, OrderKey, call, chain
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import integer


def find_best(rules: BestRules, tables: dict[str, Table], terms: EngineTerms) -> None:
    best, state = rules.best, dict(tables)
    steps = [CompiledRule(step.plain, is_bag=False, written=step.written) for step in best.steps]
    exits = [rule for rule in rules if all(rule.source is not s.written for s in best.steps)]
    checks = _checks_of_factors(best)
    may_run_on = any(step.may_grow or step.trends.can_level_off for step in best.steps)
    number_constants(rules, terms)
    offers = {
        rule.predicate: state.pop(rule.predicate, EMPTY)
        for rule in rules
        if rule.predicate in state
    }
    one_round([(rule, reading_all(rule, state)) for rule in exits], offers, terms)
    count_round = watch(steps, terms)
    for number in count():
        before = dict(state)
        recent = {
            p: _accept(p, rows, best.goals.get(p), state, terms) for p, rows in offers.items()
        }
        if not (recent := {name: table for name, table in recent.items() if table.parts}):
            break
        count_round(steps if may_run_on else [], recent)
        if not may_run_on:
            _require_progress(number, rules, recent, state, terms)
        offers = {}
        readings = [
            (rule, reading)
            for rule in (*steps, *checks)
            for reading in with_recent_fact(rule, before, recent, state)
        ]
        one_round(readings, offers, terms)
        for check in checks:
            if offers.pop(check.predicate, EMPTY).parts:
                raise negative_factor(check.written)
    tables.update({predicate: state.get(predicate, EMPTY) for predicate in best.goals})
    # The helpers hold only what follows from the final values.
    saturate([rule for rule in rules if rule.predicate not in best.goals], tables, terms)


def _checks_of_factors(best: BestValues) -> list[CompiledRule]:
    checks = []
    for number, step in enumerate(best.steps):
        if tests := [call("<", factor, Constant(integer(0))) for factor in step.trends.factors]:
            body = (*step.plain.body, Filter(chain("||", [*tests])))
            check = Rule(Atom(f"negative factor {number}", ()), body)
            checks.append(CompiledRule(check, is_bag=False, written=step.written))
    return checks


def _accept(
    predicate: str, offers: Table, goal: Goal | None, state: dict[str, Table], terms: EngineTerms
) -> Table:
    """Keep the offers that set a record, and return them."""
    records = state.get(predicate, EMPTY)
    if goal is None or not offers.parts:
        new = stored.keep(stored.lacking(records, offers.source, terms), terms)
        state[predicate] = stored.plus(records, new, terms)
        return new
    own = stored.variables(len(offers.columns))
    value, keys = own[goal.column], without(own, goal.column)
    with_key = tuple([ANONYMOUS if variable is value else variable for variable in own])
    order = OrderKey(value, goal.trend == RISES), OrderKey(call(SPELLING, value))
    tables = {"offer": offers, "record": records}

    def derived(name: str, *rules: Rule) -> Table:
        compiled = [CompiledRule(replace(r, head=Atom(name, own)), is_bag=False) for r in rules]
        return one_round([(r, reading_all(r, tables)) for r in compiled], tables, terms).get(
            name, EMPTY
        )

    fact = Atom("", own)
    derived(
        "contender",
        Rule(fact, (Atom("offer", own), Filter(call("BOUND", value)))),
        Rule(fact, (Atom("record", own), Atom("offer", with_key))),
    )
    winners = derived("winner", Rule(fact, (Atom("contender", own),), Slice(order, 0, 1, keys)))
    tables["new"] = new = stored.keep(stored.lacking(records, winners.source, terms), terms)
    if new.parts:
        standing = derived(
            "standing", Rule(fact, (Atom("record", own), Negation(Atom("new", with_key))))
        )
        state[predicate] = stored.plus(standing, new, terms)
    return new


def _require_progress(
    number: int, rules: BestRules, recent: Tables, state: Tables, terms: EngineTerms
) -> None:
    """So many keys can only improve so often, unless they go round in a circle."""
    goals = rules.best.goals
    keys = sum([state.get(predicate, EMPTY).size for predicate in goals])
    if number > (keys + 2) * len({rule.predicate for rule in rules}):
        for step in rules.best.steps:
            if (name := step.written.head.predicate) in goals and name in recent:
                ((fact, _),), dictionary = stored.example(recent[name], terms), Dictionary()
                key = without(dictionary.encode_all(fact).tolist(), goals[name].column)
                raise endless(step.written, goals[name], key, dictionary)
