"""The course: its answers, the rules and SQL that it shows, and what its texts claim."""

import html
import re
from collections import Counter

import pytest
from rdflib import Graph, URIRef

from datalogsparql import Database, Error, Program, check, rewrite, translate
from datalogsparql.server.lessons import load_lessons
from datalogsparql.shipped import shipped
from tests.support.answers import assert_same, from_result
from tests.support.bare import sqlite

EXAMPLES = shipped("examples")
LESSONS = {lesson.number: lesson for lesson in load_lessons()}
FOLDERS = {n: lesson.folder for n, lesson in LESSONS.items()}
QUERIES = [(n, path.stem) for n, folder in FOLDERS.items() for path in sorted(folder.glob("*.rq"))]
WITH_SQL = [4, 5, 6, 8]
NAMESPACE = "http://example.org/"
PREFIX = f"PREFIX : <{NAMESPACE}>\n"


def read(number, name):
    return (FOLDERS[number] / name).read_text(encoding="utf-8")


def database(number, data=None):
    lesson = LESSONS[number]
    db = Database(reasoning=lesson.reasoning)
    db.load(data=data or lesson.data, format="trig")
    if lesson.rules:
        db.add_rules(data=lesson.rules)
    return db


def bag(result):
    """The rows as SQL gives them: local names, numbers and None."""

    def plain(term):
        if isinstance(term, URIRef):
            return str(term).removeprefix(NAMESPACE)
        return None if term is None else term.toPython()

    return Counter(tuple(map(plain, row)) for row in result)


def answers(number, query=None, data=None):
    return bag(database(number, data).query(query or LESSONS[number].query))


def page(number):
    return LESSONS[number].html + LESSONS[number].question + LESSONS[number].answer


def blocks(number, language):
    found = re.findall(f'<code class="language-{language}">(.*?)</code>', page(number), re.DOTALL)
    return [html.unescape(block) for block in found]


def table(number):
    """The rows of a lesson's table, below its heading."""
    rows = re.findall("<tr>(.*?)</tr>", page(number), re.DOTALL)[1:]
    cells = [re.findall("<td>(?:<code>)?(.*?)(?:</code>)?</td>", row) for row in rows]
    assert cells
    return [[html.unescape(cell) for cell in row] for row in cells]


def statements(rules):
    """A program's rules and directives, without comments and layout."""
    lines = [line for line in rules.splitlines() if not line.startswith("%")]
    return {" ".join(part.split()) for part in re.split(r"(?m) \.$", "\n".join(lines))} - {""}


def real_programs(number):
    lesson = LESSONS[number]
    queries = [lesson.query, lesson.solution, *(variant.query for variant in lesson.variants)]
    programs = [str(translate(query, optimize=o)) for query in queries for o in (False, True)]
    if lesson.reasoning:
        programs.append((shipped("rules") / f"{lesson.reasoning}.dl").read_text(encoding="utf-8"))
    return [*programs, lesson.rules, lesson.program]


# ---- Loading


def test_the_course_is_complete_and_indexed():
    assert list(LESSONS) == list(range(1, 18))
    index = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    for number, lesson in LESSONS.items():
        assert f"[{lesson.title}](lessons/{FOLDERS[number].name}/lesson.md)" in index
        assert len(lesson.variants) + 2 == len(list(FOLDERS[number].glob("*.rq")))


# ---- Answers, rules and SQL


@pytest.mark.parametrize(("number", "name"), QUERIES)
def test_a_query_and_its_printed_rules_give_the_expected_answers(number, name):
    db, query = database(number), read(number, f"{name}.rq")
    for result in db.query(query), db.run(Program.parse(str(translate(query)))):
        if result.type == "ASK":
            assert str(result.askAnswer).lower() == read(number, f"{name}.txt").strip()
        elif result.type == "SELECT":
            arranged = list if re.search("(?m)^ORDER BY", query) else sorted
            lines = result.serialize(format="tsv").decode().splitlines()
            assert arranged(lines) == arranged(read(number, f"{name}.tsv").splitlines())
        else:
            assert set(result) == set(Graph().parse(data=read(number, f"{name}.nt"), format="nt"))


@pytest.mark.parametrize("number", LESSONS)
def test_quoted_rules_are_real(number):
    # Rules for demand are shown in comments.
    programs = [re.sub(r"(?m)^% (?=.* :- )", "", text) for text in real_programs(number)]
    assert blocks(number, "prolog")
    for block in blocks(number, "prolog"):
        assert any(statements(block) <= statements(program) for program in programs), block
    for predicate in re.findall("<code>([a-z]+_[a-z_]+)</code>", page(number)):
        is_defined = any(f"{predicate}(" in program for program in programs)
        assert is_defined or f'"{predicate}"' in "".join(blocks(number, "sql")), predicate


@pytest.mark.parametrize("number", WITH_SQL)
def test_quoted_sql_is_real_and_gives_our_answers(number):
    def squeezed(sql):
        return "".join(re.sub(r"/\*.*?\*/", "", sql).split())

    db, statements = database(number), []
    with sqlite() as bare:
        for path in FOLDERS[number].glob("*.rq"):
            program = translate(query := read(number, path.name))
            assert_same(bare.answer(program, db), from_result(db.query(query)))
            statements.append(squeezed(program.to_sql()))
    assert blocks(number, "sql")
    for block in blocks(number, "sql"):
        assert any(squeezed(block).removesuffix("...") in each for each in statements), block


# ---- The texts' tables, and the experiments that they suggest


def test_the_table_of_multiplicities():
    columns = [f"{PREFIX}SELECT ?who {{ ?who {verb} [] }}" for verb in (":plays", ":sings")]
    columns += [read(2, f"{name}.rq") for name in ("query", "1-union", "2-distinct")]
    for who, *counts in table(2):
        assert counts == [str(answers(2, query)[(who[1:],)]) for query in columns]


def test_a_price_takes_an_answer_away():
    assert ("grammar", None) in answers(3)
    assert ("grammar", None) not in answers(3, data=LESSONS[3].data + ":grammar :price 9 .")


def test_the_table_of_negations():
    for pattern, *counts in table(4):
        witness = "?fee" if "?fee" in pattern else "?who"
        negations = [
            f"MINUS {{ {pattern} }}",
            f"FILTER NOT EXISTS {{ {pattern} }}",
            f"OPTIONAL {{ {pattern} }} FILTER(!BOUND({witness}))",
        ]
        queries = [f"{PREFIX}SELECT ?who {{ ?who :member ?club {n} }}" for n in negations]
        assert counts == [str(answers(4, query).total()) for query in queries]


def test_only_optional_needs_the_null_tolerant_join():
    assert "BOUND" not in str(translate(LESSONS[5].query.replace("OPTIONAL", "")))


def test_the_review_hides_the_mummy():
    assert ("bo", "mummy", None) in answers(7, data=LESSONS[7].data.split(":rave")[0])
    assert "not-well-designed" in [found.code for found in check(LESSONS[7].query)]
    assert not check(LESSONS[7].solution)


def test_the_rule_is_unsafe_without_the_outer_values():
    rules = str(translate(LESSONS[8].query))
    asked = rules.split("@select")[0] + "@select outer_score(?mine) ."
    assert len(database(8).run(Program.parse(asked))) == 3
    with pytest.raises(Error, match="mine"):
        database(8).run(Program.parse(rules.replace("outer_score(?mine),", "")))
    with pytest.raises(Error, match="mine"):
        database(8).add_rules(data=PREFIX + blocks(8, "text")[0])
    assert "?theirs > UNDEF" in str(translate(read(8, "2-too-deep.rq")))


def test_the_table_of_rounds():
    (stratum,) = database(9).explain(LESSONS[9].query).plain.trace.strata
    naive = [each.naive_matches for each in stratum.rounds]
    semi_naive = [each.matches for each in stratum.rounds]
    shown = [[int(cell) for cell in row[1:]] for row in table(9)]
    assert shown == [[*naive, sum(naive)], [*semi_naive, sum(semi_naive)]]


@pytest.mark.parametrize(("optimize", "facts"), [(False, 16), (True, 2)])
def test_demand_saves_facts(optimize, facts):
    explanation = database(9).explain(read(9, "2-spill.rq"))
    listing = explanation.optimized if optimize else explanation.plain
    assert listing.trace.facts["flows_plus"].size == facts


def test_the_truth_table():
    for row in table(11):
        a, b = (cell.replace("error", "(1/0)") for cell in row[:2])
        query = f"SELECT ({a} || {b} AS ?or) ({a} && {b} AS ?and) (!{a} AS ?not) {{}}"
        (values,) = answers(11, query)
        assert row[2:] == ["error" if value is None else str(value).lower() for value in values]


def test_from_named_empties_the_default_graph():
    assert not answers(13, LESSONS[13].query.replace("{", "FROM NAMED :south {", 1))


def test_peers_need_reasoning_and_survive_a_second_parent():
    lesson = LESSONS[14]
    without_reasoning = Database(FOLDERS[14] / "data.ttl")
    without_reasoning.add_rules(data=lesson.rules)
    assert not without_reasoning.query(lesson.query)

    ancestors = PREFIX + "SELECT ?ancestor { ?ancestor :child+ :gus }"
    more = lesson.data + ":hal :son :gus ."
    assert (len(answers(14, ancestors)), len(answers(14, ancestors, more))) == (3, 4)
    assert answers(14, data=more) == {("gus",): 1}
    assert not answers(14, lesson.solution, more)


def test_the_way_back_is_open_for_a_path_only():
    lesson = LESSONS[15]
    program = Program.parse(lesson.program)
    assert ":reportsTo+" in program.to_sparql()
    assert bag(database(15).run(program)) == answers(15) == answers(15, program.to_sparql())
    assert "OPTIONAL" in translate(read(15, "1-round-trip.rq")).to_sparql()

    same_generation, asked = blocks(15, "datalog")
    head, doubled, _ = lesson.program.partition(re.findall("(?m)^above.*\n", lesson.program)[1])
    changed = Program.parse(lesson.program.replace(doubled, same_generation))
    assert len(database(15).run(changed)) == 1
    with pytest.raises(Error, match="above"):
        changed.to_sparql()
    question = Program.parse(f"{head}{doubled}{asked}@select answer(?a, ?b) .")
    assert bag(database(15).run(question)) == answers(15, lesson.solution)


def test_the_rewritings_that_the_text_describes():
    assert rewrite(LESSONS[16].query, to="filter-safe").count("?who :budget ?budget") == 2
    assert "!BOUND(?bike)" in rewrite(read(16, "2-minus.rq"), to="sparql-1.0")
    assert "!BOUND" in rewrite(read(16, "3-no-witness.rq"), to="sparql-1.0")
    with pytest.raises(Error, match="path"):
        rewrite(read(16, "4-path.rq"), to="sparql-1.0")


def test_believing_a_claim_asserts_it():
    db, dev = database(17), ("dev", "derby", "parish")
    assert dev not in bag(db.query(LESSONS[17].query))
    db.add_rules(data="triple(?s, ?p, ?o) :- believed(?s, ?p, ?o) .")
    assert dev in bag(db.query(LESSONS[17].query))
    assert not answers(
        17, re.sub(r"<< (.*) >> :source \[]", r"\1 {| :source [] |}", LESSONS[17].solution)
    )
