"""The built-in engine's suites, on DuckDB. A sample of each is quick, and the rest is `long`."""

import pytest

from datalogsparql import Database
from tests.conformance import test_w3c as w3c
from tests.conformance import test_w3c_update as w3c_update
from tests.engine import test_rule_properties as programs
from tests.oracle import test_against_oracle as oracle
from tests.oracle.generator import Generator
from tests.oracle.generator_1_2 import WithTripleTerms
from tests.support.engines import every_database_on
from tests.support.random_programs import IN_TRIPLE, RandomProgram
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")


def sampled(name, values, step):
    marks = [[] if number % step == 0 else [pytest.mark.long] for number in range(len(values))]
    pairs = zip(values, marks, strict=True)
    return pytest.mark.parametrize(
        name, [pytest.param(v, marks=own, id=str(getattr(v, "name", v))) for v, own in pairs]
    )


@sampled("entry", w3c.EVALUATION, 20)
def test_w3c_query(entry):
    with every_database_on("duckdb"):
        w3c.check(entry, "direct")


@sampled("entry", w3c.RDFS, 25)
def test_w3c_rdfs(entry):
    with every_database_on("duckdb"):
        w3c.check(entry, "direct", "rdfs")


@sampled("entry", w3c.OWL_RL, 25)
def test_w3c_owl_rl(entry):
    with every_database_on("duckdb"):
        w3c.check(entry, "direct", "owl-rl")


@sampled("entry", w3c_update.EVALUATION, 16)
def test_w3c_update(entry):
    with every_database_on("duckdb"):
        w3c_update.test_evaluation(entry)


@pytest.mark.long
@pytest.mark.parametrize("generator", [Generator, WithTripleTerms])
@for_random_seeds(examples=60)
def test_random_queries(generator, seed):
    case, expected = oracle.case_for(seed, generator)
    if expected is not None:
        with every_database_on("duckdb"):
            assert oracle.outcome(oracle.load(case), case, "direct") == expected, str(case)


@pytest.mark.long
@for_random_seeds(examples=25)
def test_random_programs(seed):
    """As a database's rules, and run for one predicate, where only what is asked is derived."""
    program, ours = RandomProgram(seed, large=seed % 3 == 0), Database()
    ours.add_rules(data=str(program))
    with Database(engine="duckdb") as empty, Database(engine="duckdb") as db:
        db.add_rules(data=str(program))
        assert set(db.inferred()) == set(ours.inferred()), str(program)
        for name in set(program.derived) - set(IN_TRIPLE):
            assert sorted(db.facts(name)) == sorted(ours.facts(name)), f"{name} in {program}"
        name = program.derived[-1]
        asked = name, len(program.columns[name]), str(program)
        assert programs.contents(empty, *asked) == programs.contents(Database(), *asked)
