"""What holds for all tests, the examples in the source's docstrings included."""

from importlib.util import find_spec

import pytest

from datalogsparql import Program

SERVICES = {"postgres": "PostgreSQL", "spark": "Java and Spark", "long": "minutes"}

collect_ignore_glob = [] if find_spec("pyspark") else ["datalogsparql/backends/spark*"]


def pytest_addoption(parser):
    parser.addoption("--services", action="store_true", help="also PostgreSQL, Spark and long runs")


def pytest_configure(config):
    for marker, needs in SERVICES.items():
        config.addinivalue_line("markers", f"{marker}: needs {needs}, and the option --services")


def pytest_collection_modifyitems(config, items):
    for item in [] if config.getoption("--services") else items:
        for marker in filter(item.get_closest_marker, SERVICES):
            reason = f"needs {SERVICES[marker]}; `make test-services` runs it"
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture(autouse=True)
def _public_program(doctest_namespace):
    """Docstrings read and print programs as users do."""
    doctest_namespace["Program"] = Program
