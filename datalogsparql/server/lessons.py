"""The course, read from examples/lessons/. examples/README.md describes a lesson's files."""

import re
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

from datalogsparql.errors import Error
from datalogsparql.shipped import shipped

_PARTS = re.compile(
    r"# (?P<title>[^\n]+)\n(?P<text>.+)\n## Question\n(?P<question>.+)\n## Answer\n(?P<answer>.+)",
    re.DOTALL,
)
_SQL_LINK = re.compile(r"^\[[^]\n]+\]\((?P<file>[\w-]+\.sql)\)$", re.MULTILINE)


@dataclass(frozen=True)
class Variant:
    """A further query, to load or to compare with the lesson's own."""

    title: str
    query: str


@dataclass(frozen=True)
class Lesson:
    """`html`, `question` and `answer` are HTML; all other strings are plain text."""

    number: int
    slug: str
    """The folder's name without its number."""
    title: str
    html: str
    question: str
    answer: str
    data: str
    """Turtle or TriG. A TriG parser reads both."""
    query: str
    variants: tuple[Variant, ...]
    rules: str
    """The user's own rules, whose triples the query sees."""
    reasoning: str | None
    solution: str
    """A query that answers the question."""
    expected: str
    """The answers of `query`, as TSV."""


def load_lessons() -> tuple[Lesson, ...]:
    """The lessons that come with the package, in the order of the course."""
    folders = sorted((shipped("examples") / "lessons").glob("[0-9][0-9]-*/"))
    return tuple(read_lesson(folder) for folder in folders)


def read_lesson(folder: Path) -> Lesson:
    """The lesson in a folder such as `01-patterns`."""
    number, slug = folder.name.split("-", 1)
    parts = _PARTS.fullmatch(_read(folder / "lesson.md"))
    if parts is None:
        raise Error(
            "a lesson needs `# Title`, its text, `## Question` and `## Answer`, in this order",
            file=str(folder / "lesson.md"),
        )
    return Lesson(
        number=int(number),
        slug=slug,
        title=parts["title"],
        html=_render(parts["text"], folder),
        question=_render(parts["question"], folder),
        answer=_render(parts["answer"], folder),
        data=_read_optional(folder / "data.trig") or _read(folder / "data.ttl"),
        query=_read(folder / "query.rq"),
        variants=tuple(_read_variant(path) for path in sorted(folder.glob("[0-9]-*.rq"))),
        rules=_read_optional(folder / "rules.dl"),
        reasoning=_read_optional(folder / "reasoning.txt").strip() or None,
        solution=_read(folder / "solution.rq"),
        expected=_read(folder / "query.tsv"),
    )


def _read_variant(path: Path) -> Variant:
    query = _read(path)
    if not query.startswith("# "):
        raise Error("a variant starts with its title, as a comment", file=str(path))
    return Variant(query.splitlines()[0].removeprefix("# "), query)


def _render(markdown: str, folder: Path) -> str:
    """HTML, in which a line that only links to an SQL file has become that file's text."""
    with_sql = _SQL_LINK.sub(lambda link: _fenced_sql(folder / link["file"]), markdown)
    html: str = MarkdownIt("commonmark", {"html": False}).enable("table").render(with_sql)
    return html


def _fenced_sql(path: Path) -> str:
    return f"```sql\n{_read(path).rstrip()}\n```"


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8")
    except OSError as error:
        raise Error(f"cannot read: {error.strerror}", file=str(path)) from None


def _read_optional(path: Path) -> str:
    return _read(path) if path.exists() else ""
