"""Errors, from the workers and from Spark."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pickle import PicklingError

from py4j.protocol import Py4JError, Py4JJavaError
from pyspark.errors import PySparkException

from datalogsparql.errors import Error, LimitError, ParseError, TimeLimitError

_KINDS = {kind.__name__: kind for kind in (Error, LimitError, ParseError, TimeLimitError)}


@contextmanager
def in_a_worker(mark: str) -> Iterator[None]:
    """Spark passes on only the text of an exception, so ours are spelled out after a `mark`."""
    try:
        yield
    except Error as error:
        raise RuntimeError(f"{mark}!{json.dumps([type(error).__name__, vars(error)])}") from None


@contextmanager
def explaining(mark: str) -> Iterator[None]:
    try:
        yield
    except PicklingError as error:
        message = f"a function cannot be sent to Spark's workers, as it cannot be pickled ({error})"
        raise Error(message) from None
    except (Py4JError, PySparkException, ConnectionError) as error:
        whole = str(error)
        if ours := re.search(rf"{mark}!(\[.*\])", whole):
            kind, details = json.loads(ours[1])
            raise _KINDS.get(kind, Error)(details.pop("message"), **details) from None
        raise _explained(whole, error) from error


def _explained(whole: str, error: Exception) -> Error:
    if re.search(r"\[(ARITHMETIC_OVERFLOW|CAST_OVERFLOW|NUMERIC_VALUE_OUT_OF_RANGE)", whole):
        return LimitError("a solution has more copies than fit into 64 bits")
    if "OutOfMemoryError" in whole:
        return LimitError("Spark has run out of memory; ask for less, or give it more")
    if missing := re.search(r"ModuleNotFoundError: No module named '([\w.]+)'", whole):
        return Error(
            f"Spark's workers cannot import {missing[1]}; install it on each of them, "
            "with: pip install 'datalogsparql[spark]' and whatever your functions need"
        )
    if not isinstance(error, Py4JJavaError | PySparkException):
        return Error(f"Spark has stopped, or cannot be reached: {whole.strip():.300}")
    lines = [line for line in whole.splitlines() if line.strip()]
    said = lines[isinstance(error, Py4JJavaError) :][:1]
    if "Traceback" in whole:  # of Python, whose last line says the most
        said = [line for line in lines if re.match(r"[\w.]+(Error|Exception): ", line)][-1:] or said
    return Error(f"Spark says: {''.join(said).strip(': '):.500}")
