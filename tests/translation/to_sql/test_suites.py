"""Mondial, the W3C's tests and random input, as SQL on databases that have none of our code.

Each case gives its answers, or is refused by name, or falls under a limit in docs/sql.md.
DATALOGSPARQL_SLOW=1 runs all of the W3C's tests rather than a sample, and all on DuckDB too.
"""

from contextlib import contextmanager

import pytest

from datalogsparql import Database, Error, Program, translate
from tests.conformance.test_real_data import MONDIAL, MONDIAL_QUERIES
from tests.conformance.test_w3c import EVALUATION, assert_expected
from tests.oracle import test_against_oracle as oracle
from tests.oracle.generator import Generator
from tests.oracle.generator_1_2 import WithTripleTerms
from tests.support.answers import assert_same, from_result
from tests.support.bare import IS_THOROUGH, REFUSAL
from tests.support.manifests import read_expected
from tests.support.random_programs import IN_TRIPLE, PROLOGUE, RandomProgram, Rule
from tests.support.seeded import for_random_seeds
from tests.support.ways import order_of, run_as_written
from tests.translation.to_sparql.test_random_programs import Programs

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

NOT_COVERED = ("regular expression", "a new blank node", "the cast xsd:date", "IRI of a text")
NOT_COVERED += tuple(f"function {name}" for name in ("SHA", "MD5", "ENCODE", "TZ", "TIMEZONE"))
NOT_COVERED += tuple(f"function {name}" for name in ("NOW", "RAND", "UUID", "STRUUID"))
UNDER_A_LIMIT = {
    "sparql10/open-world/date-1",  # A date's time zone is ignored.
    "sparql12/eval-triple-terms/op-2",  # Triple terms are compared as text,
    "sparql12/eval-triple-terms/order-2",  # and so ordered.
}
W3C = [entry for entry in EVALUATION if entry.name not in UNDER_A_LIMIT]


@contextmanager
def unless_refused(*reasons):
    try:
        yield
    except Error as error:
        assert REFUSAL in error.message
        assert any(reason in error.message for reason in reasons), error


@pytest.fixture(scope="module")
def mondial():
    return Database(MONDIAL / "mondial-europe.n3")


@pytest.mark.parametrize("path", MONDIAL_QUERIES, ids=lambda path: path.stem)
def test_mondial(bare, mondial, path):
    query = path.read_text(encoding="utf-8")
    expected = read_expected(MONDIAL / "answers" / f"{path.stem}.tsv")
    actual = bare.answer(translate(query), mondial)
    assert_same(actual, expected, order=order_of(query, expected.variables))


@pytest.mark.parametrize("entry", W3C[:: 1 if IS_THOROUGH else 17], ids=lambda e: e.name)
def test_w3c(quick_bare, entry):
    db = Database(*entry.data)
    for path in entry.named_graphs:
        db.load(path, graph=path.as_uri())
    program = translate(entry.text, base=entry.query.as_uri())
    with unless_refused(*NOT_COVERED):
        actual = quick_bare.answer(program, db)
        assert_expected(entry, actual, program.output.form in ("CONSTRUCT", "DESCRIBE"))


def assert_same_as_the_engine(bare, program, db):
    expected = from_result(run_as_written(db, program))
    try:
        assert_same(bare.answer(program, db), expected)
    except Exception as error:
        error.add_note(f"{program}\n{db.dump()}")
        raise


@pytest.mark.parametrize("generator", [Generator, WithTripleTerms])
@for_random_seeds(examples=10)
def test_random_queries(quick_bare, generator, seed):
    """The engine's answers are the oracle's, where that has a verdict."""
    case, verdict = oracle.case_for(seed, generator)
    if verdict is None or case.bindings:
        return
    db = Database()  # Without the empty graphs, which the tables cannot show.
    db.load(data=oracle.load(case).dump(), format="nquads")
    with unless_refused("a new blank node"):
        assert_same_as_the_engine(quick_bare, translate(case.query, optimize=seed % 5 == 0), db)


def assert_same_on(bare, data, rules):
    db = Database()
    db.load(data=PROLOGUE + data, format="turtle")
    with unless_refused("non-linear recursion", "mutual recursion"):
        assert_same_as_the_engine(bare, Program.parse(PROLOGUE + rules), db)


@for_random_seeds(examples=5)
def test_random_stratified_programs(quick_bare, seed):
    program = RandomProgram(seed)
    stated = [fact for fact in program.facts if fact.name in IN_TRIPLE]
    data = "".join(f"{fact.terms[0]} :{fact.name} {fact.terms[1]} .\n" for fact in stated)
    rules = [*[Rule(fact) for fact in program.facts if fact not in stated], *program.layers]
    name = program.choice([name for name in program.derived if name not in IN_TRIPLE])
    columns = ", ".join("ABCD"[: len(program.columns[name])])
    rules.append(f"@select {name}({columns}) ." if columns else f"@ask {name} .")
    assert_same_on(quick_bare, data, "\n".join(map(str, rules)))


@pytest.mark.parametrize("kind", [Programs.with_undef, Programs.with_paths])
@for_random_seeds(examples=10)
def test_random_programs_with_slices_and_paths(quick_bare, kind, seed):
    programs = Programs(seed)
    assert_same_on(quick_bare, programs.data(), kind(programs))
