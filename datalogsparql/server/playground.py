"""What the page asks for. Each request brings all that it needs, so there are no sessions."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.program import for_users
from datalogsparql.checks import check
from datalogsparql.database import rewrite, translate
from datalogsparql.datalog.model import Program
from datalogsparql.datalog.parser import parse_program
from datalogsparql.datalog.validation import validate
from datalogsparql.display.blocks import as_data
from datalogsparql.display.spelling import merged_prefixes
from datalogsparql.errors import Error, Source
from datalogsparql.explain.explanation import Explanation, explain, state_of
from datalogsparql.explain.listing import Listing
from datalogsparql.results.answer import Answer
from datalogsparql.results.formats import MEDIA_TYPES
from datalogsparql.results.result import answer_of
from datalogsparql.server import views
from datalogsparql.server.comparison import compare
from datalogsparql.server.layout import lay_out
from datalogsparql.server.marking import mark
from datalogsparql.server.problems import PlacedError, Problem, from_diagnostic, noting, place
from datalogsparql.server.question import Question
from datalogsparql.server.replies import Reply
from datalogsparql.server.vocabulary import vocabulary
from datalogsparql.server.workspace import Workspace, World
from datalogsparql.server.writing import SPREADSHEET, write
from datalogsparql.storage.rulebook import RuleText, is_query, read_rules
from datalogsparql.terms.prefixes import Prefixes

_Data: TypeAlias = dict[str, Any]

_ANSWERS_SHOWN, _FACTS_SHOWN = 200, 50
_MOST_PROBLEMS = 20
_LONGEST_CELL = 400
_LARGEST_EXACT = 2**53
"""JavaScript rounds larger numbers."""


class Visit:
    """One request of the page. Each public method is one thing that it may ask for."""

    def __init__(self, question: Question, workspace: Workspace) -> None:
        self._question, self._workspace = question, workspace
        self._problems: list[Problem] = []

    def translation(self) -> _Data:
        """This needs no data, so the rules show even while the answers are slow."""
        explanation = self._explain("query", KnowledgeBase(limits=self._workspace.limits))
        layout: _Data = as_data(lay_out(self._chosen(explanation), self._question.width))
        return layout

    def rewriting(self) -> _Data:
        question = self._question
        if question.to not in ("sparql", "sql"):
            return {"text": rewrite(question.query, to=question.to)}
        if question.subject == "program":
            program = for_users(validate(parse_program(question.program)))
        else:
            program = translate(question.query, optimize=question.optimized)
        is_sql = question.to == "sql"
        return {"text": program.to_sql(question.dialect) if is_sql else program.to_sparql()}

    def answers(self) -> _Data:
        self._check_rules()
        explanation = self._explain(self._question.subject)
        started = time.perf_counter()
        result = self._result(explanation, self._question.subject)
        seconds = time.perf_counter() - started
        prefixes, page, sort = (
            state_of(explanation).prefixes,
            self._question.page,
            self._question.sort,
        )
        table = views.page(result, prefixes, page, _ANSWERS_SHOWN, sort)
        return {"form": result.form, "table": table, "seconds": seconds}

    def why_not(self) -> _Data:
        explanation = self._explain("query")
        with place("expected"):
            loss: _Data = as_data(explanation.why_not(self._question.expected))
        return loss

    def mark(self) -> _Data:
        lessons, number = self._workspace.lessons, self._question.lesson
        if not 1 <= number <= len(lessons):
            raise Error(f"there is no lesson {number}")
        return {"mark": as_data(mark(lessons[number - 1], self._question.query, self._workspace))}

    def vocabulary(self) -> _Data:
        return vocabulary(self._database(self._question.world))

    def comparison(self) -> _Data:
        subject = self._question.subject
        left, right = self._explain("query"), self._explain(subject)
        results = self._result(left, "query"), self._result(right, subject)
        prefixes = Prefixes(merged_prefixes(state_of(left).namespaces, state_of(right).namespaces))
        return {"comparison": as_data(compare(*results, prefixes, _ANSWERS_SHOWN))}

    def algebra(self) -> _Data:
        return {"operators": as_data(self._explain("query").operators)}

    def strata(self) -> _Data:
        return views.strata(self._chosen(self._explain(self._question.subject)))

    def rounds(self) -> _Data:
        explanation = self._explain(self._question.subject)
        return views.rounds(self._chosen(explanation), state_of(explanation))

    def proof(self) -> _Data:
        return views.proof(self._explain(self._question.subject).why(self._question.row))

    def download(self) -> Reply:
        subject, format = self._question.subject, self._question.format
        result = self._result(self._explain(subject), subject)
        if format != SPREADSHEET and not result.is_graph and format not in MEDIA_TYPES:
            raise Error(f"rows cannot be written as {format[:40]!r}")
        return Reply(write(result, format), "application/octet-stream")

    def _database(self, world: World) -> KnowledgeBase:
        database, warnings = self._workspace.open(world)
        self._problems += [warning for warning in warnings if warning not in self._problems]
        return database

    def _explain(self, editor: str, database: KnowledgeBase | None = None) -> Explanation:
        world, text = self._question.world, getattr(self._question, editor)
        subject: str | Program = text
        with place(editor):
            if editor == "rules":
                # To watch them at work, they are run as a program on a database without them.
                world = replace(world, rules="")
                subject = replace(self._read_rules(), output=None)
            elif editor == "program":
                subject = validate(parse_program(text))
            is_query_alone = database is not None
            database = database or self._database(world)
            with noting(editor) as warnings:
                explanation = explain(database, subject)
        # Only the data can tell what a FROM names.
        if not is_query_alone and editor != "rules":
            self._problems += warnings
        # The translation reports on the query, and the answers on one's own rules.
        if is_query_alone or editor in ("other", "program"):
            self._check(editor, database)
        explanation.most_rows = _FACTS_SHOWN
        return explanation

    def _read_rules(self) -> Program:
        return read_rules(RuleText(Source(self._question.rules)), self._workspace.limits)

    def _check_rules(self) -> None:
        if self._question.world.rules:
            self._check("rules", self._database(self._question.world))

    def _check(self, editor: str, database: KnowledgeBase) -> None:
        text = getattr(self._question, editor)
        language = "sparql" if editor in ("query", "other") or is_query(text) else "datalog"
        defined = {rule.head.predicate for rule in database.store.rulebook.rules}
        lines = re.split(r"\r\n?|\n", text)
        inherited = self._translations_diagnostics() if editor == "program" else ()
        diagnostics = [d for d in check(text, language=language) if d.message not in inherited]
        for found in diagnostics[:_MOST_PROBLEMS]:
            # `check` sees one text, and so does not know what the database's rules define.
            name = re.match(r"\w*", lines[found.line - 1][found.column - 1 :])
            if not (found.code == "undefined-predicate" and name and name[0] in defined):
                self._problems.append(from_diagnostic(editor, found))

    def _translations_diagnostics(self) -> set[str]:
        """A translation keeps the names of variables that occur once. That is no edit's fault."""
        try:
            program = translate(self._question.query, optimize=self._question.optimized)
        except Error:
            return set()
        return {found.message for found in check(str(program), language="datalog")}

    def _chosen(self, explanation: Explanation) -> Listing:
        return explanation.optimized if self._question.optimized else explanation.plain

    def _result(self, explanation: Explanation, editor: str) -> Answer:
        with place(editor):
            if explanation.result is None:
                raise Error("these rules have no output; add a line such as `@select answer(?x) .`")
            return answer_of(explanation.result)

    def reply(self, action: str) -> Reply:
        """A mistake in an editor is an ordinary outcome, which the page shows at its place."""
        try:
            with place(self._question.subject):
                outcome = ACTIONS[action](self)
        except PlacedError as error:
            outcome = {"error": error.problem}
        if isinstance(outcome, Reply):
            return outcome
        text = json.dumps(_for_browser({**outcome, "problems": self._problems}))
        return Reply(text.encode(), "application/json")


ACTIONS: dict[str, Callable[[Visit], _Data | Reply]] = {
    action.__name__: action
    for action in (
        Visit.translation,
        Visit.rewriting,
        Visit.answers,
        Visit.why_not,
        Visit.mark,
        Visit.vocabulary,
        Visit.comparison,
        Visit.algebra,
        Visit.strata,
        Visit.rounds,
        Visit.proof,
        Visit.download,
    )
}


def answer(action: str, body: bytes, workspace: Workspace) -> Reply:
    return Visit(Question.read(body), workspace).reply(action)


def _for_browser(value: Any, is_cell: bool = False) -> Any:
    """Long terms are cut, and large counts become text."""
    match value:
        case dict():
            cells = ("rows", "cells", "triples", "tree")
            return {k: _for_browser(v, is_cell or k in cells) for k, v in value.items()}
        case list():
            return [_for_browser(item, is_cell) for item in value]
        case str() if is_cell and len(value) > _LONGEST_CELL:
            return value[:_LONGEST_CELL] + "\N{HORIZONTAL ELLIPSIS}"
        case int() if value > _LARGEST_EXACT:
            return str(value)
    return value
