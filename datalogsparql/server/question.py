"""A request of the page."""

from __future__ import annotations

import json
from dataclasses import dataclass, fields

from datalogsparql.errors import Error
from datalogsparql.server.workspace import World
from datalogsparql.server.writing import SPREADSHEET


@dataclass(frozen=True)
class Question:
    """The editors' texts and the switches. `subject` names the editor that is asked about."""

    data: str = ""
    file: str = ""
    """The name of the file that the data came from."""
    rules: str = ""
    query: str = ""
    other: str = ""
    """A second query."""
    program: str = ""
    """The query's rules, as edited."""
    reasoning: str = ""
    shared: bool = False
    optimized: bool = False
    subject: str = "query"
    width: int = 100
    """How many characters fit on a line of the rules."""
    row: int = 1
    page: int = 0
    sort: int = 0
    """The column to sort the answers by, counted from 1, and negative for a falling order."""
    expected: str = ""
    """The bindings that why-not is asked about."""
    lesson: int = 0
    to: str = "sparql"
    """The direction of a rewriting."""
    dialect: str = "duckdb"
    format: str = SPREADSHEET

    @staticmethod
    def read(body: bytes) -> Question:
        try:
            values = json.loads(body)
        except ValueError:
            raise Error("the request is not JSON") from None
        types = {field.name: type(field.default) for field in fields(Question)}
        if not isinstance(values, dict):
            raise Error("the request must be a JSON object")
        for name, value in values.items():
            if type(value) is not types.get(name):
                raise Error(f"the request's field {name[:40]!r} is unknown, or of the wrong type")
        if values.get("subject", "query") not in ("query", "other", "program", "rules"):
            raise Error("the subject must be query, other, program or rules")
        return Question(**values)

    @property
    def world(self) -> World:
        rules = self.rules if self.rules.strip() else ""
        file = self.file if self.data else ""
        return World(self.data, rules, self.reasoning or None, self.shared, file)
