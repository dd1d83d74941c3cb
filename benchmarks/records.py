"""What is to be measured, what was measured, and the file that keeps it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

US, OXIGRAPH, SPARQ = "datalogsparql", "pyoxigraph", "sparq-rdf"
LOAD = "(load)"
REMOVALS, ON_DISK = "removals-", "on-disk-"

Kind = Literal[
    "queries",
    "rules",
    "distances",
    "owl",
    "store",
    "command",
    "tree",
    "cycles",
    "reasoning",
    "disk",
]
Status = Literal["ok", "timed out", "out of memory", "crashed", "error", "not loaded", "differs"]


def has_figures(workload: str) -> bool:
    """Such a workload measures itself. A task names a figure and its unit, and `first` holds it."""
    return workload.startswith((REMOVALS, ON_DISK))


@dataclass(frozen=True)
class Task:
    name: str
    text: str
    count_only: bool = False
    """A LIMIT without a total order allows many answers, so only their length is compared."""
    expected: str | None = None
    """The answer's digest, where it is known beforehand."""
    uncompared: tuple[str, ...] = ()
    """Classes whose members are left out when OWL closures are compared."""
    variants: tuple[str, ...] = ()
    """Texts with other constants. A run answers these too, and takes the mean time."""


@dataclass(frozen=True)
class Workload:
    name: str
    kind: Kind
    files: tuple[Path, ...]
    tasks: tuple[Task, ...]
    engines: tuple[str, ...]
    """Those that run by default."""
    load_only: tuple[str, ...] = ()
    """Those that by default load the data and stop."""


@dataclass(frozen=True)
class Measurement:
    """Times are in seconds. Memory is the peak, in bytes above the level after imports."""

    workload: str
    task: str
    engine: str
    status: Status = "ok"
    first: float | None = None
    repeated: float | None = None
    memory: int | None = None
    rows: int | None = None
    digest: str | None = None
    expected: str | None = None
    note: str = ""


@dataclass(frozen=True)
class Run:
    settings: dict[str, str]
    """Hardware, versions and options."""
    measurements: tuple[Measurement, ...]

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1), encoding="utf-8")

    @staticmethod
    def read(path: Path) -> Run:
        saved = json.loads(path.read_text(encoding="utf-8"))
        return Run(saved["settings"], tuple(Measurement(**m) for m in saved["measurements"]))
