"""The public test files and data, which live outside the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("DATALOGSPARQL_TESTDATA", ROOT.parent / "shared")).resolve()


def unavailable(reason):
    """Skip a test that lacks something, except in CI, where nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason, allow_module_level=True)


def shared(path):
    if not (SHARED / path).exists():
        unavailable(f"{SHARED / path} is missing; point DATALOGSPARQL_TESTDATA at the test data")
    return SHARED / path
