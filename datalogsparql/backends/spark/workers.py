"""Our functions, as the workers call them. Their errors and warnings come back to the driver."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import pyarrow as pa
from pyspark import AccumulatorParam
from pyspark.sql.functions import arrow_udf

from datalogsparql.backends.engine import Function, Task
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
    """For one evaluation. It is pickled with each function."""

    def __init__(self, context: Any, mark: str) -> None:
        self._mark, self._warnings = mark, context.accumulator({}, _Merged())

    def on_columns(self, function: Function, is_volatile: bool) -> Any:
        """For SQL to call."""

        def evaluate(*columns: pa.Array) -> pa.Array:
            with self._reporting():
                texts = [column.to_numpy(zero_copy_only=False).tolist() for column in columns]
                return pa.array(function(zip(*texts, strict=True)), pa.string())

        made = arrow_udf(evaluate, "string")
        return made.asNondeterministic() if is_volatile else made

    def on_batches(self, function: Callable[[pa.RecordBatch], pa.RecordBatch]) -> _OnBatches:
        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            with self._reporting():
                yield from map(function, batches)

        return run

    def pass_on_warnings(self) -> None:
        while told := self._warnings.value:
            warn(told.popitem()[0])

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        with in_a_worker(self._mark), warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("default", InputWarning)
            yield
        self._warnings.add({str(w.message): None for w in told if w.category is InputWarning})


def by_number(tasks: Sequence[Task], context: Any) -> tuple[_OnBatches, Any]:
    """What runs the tasks whose numbers are in some rows, and an accumulator of their outcomes."""
    outcomes = context.accumulator({}, _Merged())

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number in [number for batch in batches for number in batch[0].to_pylist()]:
            outcomes.add({number: (yield from tasks[number]())})

    return run, outcomes
