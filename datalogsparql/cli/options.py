"""The arguments and options that several commands share."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand


class Reasoning(StrEnum):
    RDFS = "rdfs"
    OWL_RL = "owl-rl"
    SKOS = "skos"
    NONE = "none"


class Engine(StrEnum):
    DUCKDB = "duckdb"
    SPARK = "spark"


QueryArgument = Annotated[
    str, typer.Argument(metavar="QUERY", help="A file, the query's text, or - for standard input.")
]
DataOption = Annotated[
    list[str] | None,
    typer.Option("--data", "-d", metavar="FILE...", help="RDF files, or - for standard input."),
]
StoreOption = Annotated[
    str | None, typer.Option("--db", metavar="PATH", help="The folder of a store on disk.")
]
DefaultUnionOption = Annotated[
    bool, typer.Option("--default-union", help="Put all named graphs into the default graph too.")
]
FormatOption = Annotated[
    str | None,
    typer.Option(
        "--format",
        "-f",
        metavar="FORMAT",
        help="For rows: table (the default), csv, tsv, json or xml. "
        "For a graph: turtle (the default), nt, trig, nq, xml, json-ld, table, csv or tsv.",
    ),
]
CountsOption = Annotated[
    bool, typer.Option("--counts", help="Show each row once, with its multiplicity.")
]
TimeoutOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Stop an evaluation that takes longer than this."),
]


@dataclass(frozen=True)
class Inputs:
    """The options that say what is in the database."""

    data: DataOption = None
    rules: Annotated[
        list[str] | None,
        typer.Option("--rules", "-r", metavar="FILE...", help="Rule files, or CONSTRUCT queries."),
    ] = None
    facts: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]FILE...",
            help="Tables for rules to read: CSV, TSV, .facts, or a folder of .facts files. "
            "The predicate is named like the file, unless NAME is given.",
        ),
    ] = None
    reasoning: Annotated[
        Reasoning | None,
        typer.Option(case_sensitive=False, help="Also derive what these standard rules do."),
    ] = None
    default_union: DefaultUnionOption = False
    reason_per_graph: Annotated[
        bool,
        typer.Option("--reason-per-graph", help="Also reason within each named graph, on its own."),
    ] = False
    db: StoreOption = None
    engine: Annotated[
        Engine | None,
        typer.Option(case_sensitive=False, help="Keep the data there, and not in memory."),
    ] = None

    @property
    def derives(self) -> bool:
        return bool(self.rules) or self.reasoning not in (None, Reasoning.NONE)

    @property
    def has_files(self) -> bool:
        return bool(self.data or self.rules or self.facts)

    @property
    def chosen(self) -> dict[str, Any]:
        """The database's options that were given. The others stay as a store has them."""
        flags = {"default_union": self.default_union, "reason_per_graph": self.reason_per_graph}
        chosen: dict[str, Any] = {name: True for name, is_given in flags.items() if is_given}
        if self.reasoning:
            chosen["reasoning"] = None if self.reasoning == Reasoning.NONE else self.reasoning.value
        return chosen


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer a command's parameter `inputs` as one option for each field of `Inputs`."""
    fields = inspect.signature(Inputs).parameters
    parameters = [
        shown
        for name, own in inspect.signature(command).parameters.items()
        for shown in (fields.values() if name == "inputs" else [own])
    ]

    @wraps(command)
    def gathering(**arguments: Any) -> None:
        inputs = Inputs(**{name: arguments.pop(name) for name in fields})
        command(inputs=inputs, **arguments)

    vars(gathering)["__signature__"] = inspect.Signature(parameters)
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathering


_LIKE_A_QUERY = re.compile(r"^-$|\{|:-|\.(rq|sparql)$", re.IGNORECASE)


class GlobbingCommand(TyperCommand):
    """Reads `-d a.ttl b.ttl`, which is what a shell makes of `-d *.ttl`, as `-d a.ttl -d b.ttl`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        owners = self._owners(args)
        if None not in owners.values() and any(p.required for p in self.params) and owners:
            # The command's own argument stands among the files.
            owners[max(owners, key=lambda at: (bool(_LIKE_A_QUERY.search(args[at])), at))] = None
        spelled_out = [word for at, arg in enumerate(args) for word in (owners.get(at), arg)]
        return super().parse_args(ctx, [word for word in spelled_out if word is not None])

    def _owners(self, args: list[str]) -> dict[int, str | None]:
        """For each word that is no option or its value, the repeatable option before it."""
        options = {name: p for p in self.params for name in p.opts if name.startswith("-")}
        owners: dict[int, str | None] = {}
        owner, words = None, enumerate(args)
        for position, word in words:
            if word == "--":
                return owners | {position: None}
            if word == "-" or not word.startswith("-"):
                owners[position] = owner
                continue
            option = options.get(word)
            owner = word if option and option.multiple else None
            if option and not getattr(option, "is_flag", False):
                next(words, None)
        return owners
