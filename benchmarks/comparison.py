"""Cross-checked measurements, and the ratios between them."""

from collections.abc import Sequence
from statistics import geometric_mean
from typing import Literal

from benchmarks.answers import cross_check
from benchmarks.records import LOAD, US, Measurement, has_figures

Figure = Literal["first", "repeated", "memory"]


def ratio(above: float | None, below: float | None) -> float | None:
    return None if above is None or not below else above / below


class Comparison:
    def __init__(self, measurements: Sequence[Measurement]) -> None:
        timed = cross_check([m for m in measurements if not has_figures(m.workload)])
        self.all = {(m.workload, m.task, m.engine): m for m in timed}
        self.figures = {
            (m.workload, m.task, m.engine): m for m in measurements if has_figures(m.workload)
        }

    def workloads(self) -> list[str]:
        return list(dict.fromkeys(workload for workload, _, _ in self.all))

    def tasks(self, workload: str) -> list[str]:
        return list(dict.fromkeys(t for w, t, _ in self.all if w == workload and t != LOAD))

    def engines(self, workload: str) -> list[str]:
        return list(dict.fromkeys(engine for w, _, engine in self.all if w == workload))

    def figure(
        self, workload: str, task: str, engine: str = US, figure: Figure = "repeated"
    ) -> float | None:
        """None unless the engine gave the right answer."""
        found = self.all.get((workload, task, engine))
        return getattr(found, figure) if found and found.status == "ok" else None

    def speedup(
        self, workload: str, task: str, peer: str, figure: Figure = "repeated"
    ) -> float | None:
        """The peer's figure over ours: above 1, we are ahead."""
        return ratio(*(self.figure(workload, task, engine, figure) for engine in (peer, US)))

    def speedups(self, workload: str, peer: str, figure: Figure = "repeated") -> dict[str, float]:
        """For the tasks that both answered rightly."""
        found = {task: self.speedup(workload, task, peer, figure) for task in self.tasks(workload)}
        return {task: speedup for task, speedup in found.items() if speedup is not None}

    def mean_speedup(self, workload: str, peer: str, figure: Figure = "repeated") -> float | None:
        speedups = self.speedups(workload, peer, figure)
        return geometric_mean(speedups.values()) if speedups else None

    def our_failures(self, workload: str) -> list[str]:
        return [
            task
            for (w, task, engine), m in self.all.items()
            if (w, engine) == (workload, US) and m.status != "ok"
        ]
