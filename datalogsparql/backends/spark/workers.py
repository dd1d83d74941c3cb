"""Our functions, as the workers call them. Errors, warnings and outcomes are sent back."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import pyarrow as pa
from pyspark import AccumulatorParam
from pyspark.sql.functions import arrow_udf

from datalogsparql.backends.engine import Function, Task
from datalogsparql.backends.functions import Evaluate, Outcomes
from datalogsparql.backends.spark.failures import in_a_worker
from datalogsparql.errors import InputWarning, warn

_OnBatches: TypeAlias = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]


class _Merged(AccumulatorParam):  # type: ignore[misc]
    """Dictionaries, so that what a task says again when it is retried is there only once."""

    def zero(self, value: dict[Any, Any]) -> dict[Any, Any]:
        return {}

    def addInPlace(self, known: dict[Any, Any], new: dict[Any, Any]) -> dict[Any, Any]:
        known.update(new)
        return known


class Workers:
    """For one evaluation."""

    def __init__(self, context: Any, mark: str) -> None:
        self._mark, self._outcomes = mark, list[Outcomes]()
        self._warnings, self._copies = (context.accumulator({}, _Merged()) for _ in range(2))

    def on_columns(self, function: Function, is_volatile: bool) -> Any:
        """For SQL to call."""
        mark, told, copies, number = self._mark, self._warnings, self._copies, len(self._outcomes)
        if isinstance(function, Evaluate):
            self._outcomes.append(function.outcomes)

        def evaluate(*columns: pa.Array) -> pa.Array:
            with _reporting(mark, told):
                texts = [column.to_numpy(zero_copy_only=False).tolist() for column in columns]
                values = function(zip(*texts, strict=True))
            if isinstance(function, Evaluate) and values:
                copies.add({(number, function.outcomes.has_value): function.outcomes})
            return pa.array(values, pa.string())

        made = arrow_udf(evaluate, "string")
        return made.asNondeterministic() if is_volatile else made

    def on_batches(self, function: Callable[[pa.RecordBatch], pa.RecordBatch]) -> _OnBatches:
        mark, told = self._mark, self._warnings

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            with _reporting(mark, told):
                yield from map(function, batches)

        return run

    def hear(self) -> None:
        """After a job."""
        for (number, _), copy in list(self._copies.value.items()):
            self._outcomes[number].take_in(copy)
        while told := self._warnings.value:
            warn(told.popitem()[0])


@contextmanager
def _reporting(mark: str, accumulator: Any) -> Iterator[None]:
    with in_a_worker(mark), warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("default", InputWarning)
        yield
    accumulator.add({str(each.message): None for each in told if each.category is InputWarning})


def by_number(tasks: Sequence[Task], context: Any) -> tuple[_OnBatches, Any]:
    """What runs the tasks whose numbers are in some rows, and an accumulator of their outcomes."""
    outcomes = context.accumulator({}, _Merged())

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number in [number for batch in batches for number in batch[0].to_pylist()]:
            outcomes.add({number: (yield from tasks[number]())})

    return run, outcomes
