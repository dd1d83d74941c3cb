"""The check of a student's query, and a lecturer's own lessons."""

import json
import re
import warnings

import pytest

from datalogsparql import Database, Error, InputWarning
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.files.reading import read
from datalogsparql.server.lessons import load_lessons
from datalogsparql.server.marking import mark
from datalogsparql.server.proofreading import proofread
from datalogsparql.server.workspace import Workspace

PREFIX = "PREFIX : <http://example.org/>\n"
pytestmark = pytest.mark.filterwarnings("ignore:FROM")
LESSONS = load_lessons()
SHEET = {
    "lesson.md": "# Ages\n\nText.\n\n## Question\n\nWho is how old, eldest first?\n",
    "data.ttl": PREFIX + ":ada :age 30 . :bo :age 41 . :cy :age 41 .",
    "hidden.ttl": PREFIX + ":dev :age 9 . :eli :age 10 . :fay :age 77 .",
    "solution.rq": PREFIX + "SELECT ?who ?age { ?who :age ?age } ORDER BY DESC(?age)",
}


@pytest.fixture(scope="module")
def workspace():
    return Workspace(KnowledgeBase(), 60)


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.folder.name)
def test_only_the_solution_solves_a_lesson_whatever_its_variables(workspace, lesson):
    assert lesson.exercise.hidden
    renamed = re.sub(r"\?(\w+)", r"?my_\1", lesson.solution)
    assert mark(lesson, renamed, workspace).is_right
    for query in (lesson.query, *(variant.query for variant in lesson.variants)):
        assert not mark(lesson, query, workspace).is_right, query


@pytest.mark.parametrize(
    ("number", "query", "words"),
    [
        (1, "SELECT ?r { [] :takes/:room ?r }", "Right, also on data"),
        (1, "SELECT DISTINCT ?r { [] :takes/:room ?r }", "1 row miscounted"),
        (1, "SELECT * { ?s :takes/:room ?r }", "has 1 column, such as ?room; yours has 2"),
        (1, "ASK {}", "calls for SELECT, not ASK"),
        (1, "SELECT * { VALUES ?r { :attic :attic :attic :cellar } }", "not on empty data"),
        (4, "SELECT ?w { ?w :member [] minus { ?w :owes 5 } }", "answered without MINUS"),
        (
            12,
            "SELECT ?p ?t { ?p :team ?t; :goals ?g FILTER NOT EXISTS "
            "{ [] :team ?t; :goals ?h FILTER(?h > ?g) } }",
            "Right, also",
        ),
        (13, "ASK {}", "the answer is false, and yours is true"),
        (14, "SELECT * { :fay <http://example.org/peer> ?x }", "answered without :peer"),
    ],
)
def test_what_a_student_is_told(workspace, number, query, words):
    found = mark(LESSONS[number - 1], PREFIX + query, workspace)
    assert words in found.message
    assert found.is_right == words.startswith("Right")


def test_a_counterexample_is_small_and_real(workspace):
    lesson = LESSONS[2]
    query = lesson.solution.replace("< 20", "<= 20")
    found = mark(lesson, query, workspace)
    assert found.rows.rows == ((":almanac", "20", "0", "1"),)
    db = Database()
    db.load(data=found.data)
    assert len(db.query("SELECT * { ?s ?p ?o }")) == 2
    assert (len(db.query(lesson.solution)), len(db.query(query))) == (0, 1)


def course(folder, changes=(), served=None, encode=str.encode):
    (sheet := folder / "sheet 2").mkdir()
    for name, text in {**SHEET, **dict(changes)}.items():
        if text is not None:
            (sheet / name).write_bytes(encode(text))
    (lesson,) = load_lessons(folder)
    workspace = Workspace(served or KnowledgeBase(), 60, [lesson])
    proofread(lesson, workspace)
    return lesson, lambda query: mark(lesson, PREFIX + query, workspace)


@pytest.mark.parametrize(
    ("order", "is_right"), [("DESC(?n) ?x", True), ("(-?n) DESC(?x)", True), ("?n", False)]
)
def test_order_counts_but_ties_are_free(tmp_path, order, is_right):
    _, check = course(tmp_path)
    assert check(f"SELECT ?n ?x {{ ?x :age ?n }} ORDER BY {order}").is_right == is_right


def test_the_page_learns_neither_hidden_data_nor_a_solution_without_an_answer(tmp_path):
    lesson, _ = course(tmp_path)
    assert not re.search(":dev|ORDER BY", json.dumps(lesson.for_page()))


def test_a_sheet_on_the_served_data(tmp_path):
    served = KnowledgeBase()
    served.load(read(data=SHEET["data.ttl"]), kept_as="/srv/people.n3")
    _, check = course(tmp_path, {"data.ttl": None, "check.toml": "ordered = false"}, served)
    assert check("SELECT * FROM <file:people.n3> { ?x :age ?n }").is_right
    assert check("SELECT * { ?x :age ?n FILTER(?n < 50) }").data.endswith(":fay :age 77 .\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_lesson_saved_on_windows(tmp_path, encoding):
    changes = {"check.toml": 'uses = ["order by"]\n', "1-all.rq": "#Everything\nASK {}"}
    with warnings.catch_warnings(action="error"):
        lesson, _ = course(
            tmp_path, changes, encode=lambda text: text.replace("\n", "\r\n").encode(encoding)
        )
    assert (lesson.title, lesson.variants[0].title) == ("Ages", "Everything")


def test_markup_in_a_lesson_stays_text(tmp_path):
    text = "# T\n\n<b>x</b>\n\n## Question\n\nWhy?\n\n## Answer\n\nSo.\n"
    lesson, _ = course(tmp_path, {"lesson.md": text})
    assert lesson.html == "<p>&lt;b&gt;x&lt;/b&gt;</p>\n"
    assert (lesson.question, lesson.answer) == ("<p>Why?</p>\n", "<p>So.</p>\n")


def test_a_link_to_an_sql_file_becomes_its_text(tmp_path):
    text = "# T\n\n[In SQL](one.sql)\n\n## Question\n\nWhy?\n\n## Answer\n\nSo.\n"
    lesson, _ = course(tmp_path, {"lesson.md": text, "one.sql": "SELECT 1 < 2;\n"})
    assert lesson.html == '<pre><code class="language-sql">SELECT 1 &lt; 2;\n</code></pre>\n'


def test_lessons_come_in_the_order_of_their_numbers(tmp_path):
    for name in ("sheet10", "sheet2", "images"):
        (tmp_path / name).mkdir()
    with pytest.raises(Error, match="no lessons here"):
        load_lessons(tmp_path)
    for name in ("sheet10", "sheet2"):
        (tmp_path / name / "lesson.md").write_text(f"# {name}")
    assert [(x.number, x.title) for x in load_lessons(tmp_path)] == [(1, "sheet2"), (2, "sheet10")]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("lesson.md", None, r"lesson\.md"),
        ("lesson.md", "Ages", r"lesson\.md, line 1: a lesson starts with"),
        ("lesson.md", "# Only a title\n", "## Question"),
        ("lesson.md", "# T\n\n[x](gone.sql)\n\n## Question\n\nq\n", r"gone\.sql"),
        ("3-untitled.rq", "ASK {}\n", r"3-untitled\.rq"),
        ("data.ttl", "<a:a> <a:b> 1 .\n<a:a> .", r"data\.ttl, line 2"),
        ("hidden.ttl", "<a:a> <a:b> 1 .\n<a:a> .", r"hidden\.ttl, line 2"),
        ("rules.dl", "\np(X) :- not q(X) .", r"rules\.dl, line 2"),
        ("solution.rq", None, r"solution\.rq"),
        ("solution.rq", "ASK\n{ ?x }", r"solution\.rq, line 2"),
        ("solution.rq", SHEET["solution.rq"] + " LIMIT 1", "cuts between rows that tie"),
        ("reasoning.txt", "owl", r"reasoning\.txt: .* owl-rl"),
        ("check.toml", 'avoid = ["MINUS"]', "did you mean avoids"),
        ("check.toml", 'uses = "MINUS"', "must be a list"),
        ("check.toml", 'uses = ["MINUS"]', "fails its own check"),
        ("check.toml", "uses: MINUS", r"check\.toml: this is not TOML"),
    ],
)
def test_a_faulty_lesson_says_what_is_wrong(tmp_path, name, text, message):
    with pytest.raises(Error, match=message):
        course(tmp_path, {name: text})


def test_a_lecturer_hears_of_a_question_that_is_solved_already(tmp_path):
    with pytest.warns(InputWarning, match=r"query\.rq: the starting query passes"):
        course(tmp_path, {"query.rq": SHEET["solution.rq"]})
