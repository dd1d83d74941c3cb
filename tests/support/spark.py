"""One local Spark for all the tests of a process. Import the fixture, and mark the test `spark`."""

from importlib.util import find_spec

import pytest

from tests.support.shared import unavailable

QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:ReservedCodeCacheSize=256m"
"""Tests are too short to gain from Java's optimising compiler."""


def start_spark(**settings):
    if not find_spec("pyspark"):
        unavailable("needs Spark: pip install 'datalogsparql[spark]'")
    from datalogsparql.backends.spark.sessions import running_session

    usual = {
        "spark.master": "local[2]",
        "spark.driver.extraJavaOptions": QUICK_JAVA,
        "spark.sql.shuffle.partitions": "2",
    }
    return running_session(1536 << 20, usual | settings)


@pytest.fixture(scope="session")
def spark():
    return start_spark()
