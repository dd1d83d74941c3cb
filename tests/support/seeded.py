"""Property tests that draw one seed and build their case from it, which is quick.

DATALOGSPARQL_EXAMPLES sets how many cases each test tries, and DATALOGSPARQL_SEED which.
"""

import os

from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st


def for_random_seeds(examples):
    """Run a test with many values of its argument `seed`."""
    configure = settings(
        max_examples=int(os.environ.get("DATALOGSPARQL_EXAMPLES", examples)),
        phases=[Phase.generate],  # A smaller seed does not make a smaller case.
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    start = seed(int(os.environ.get("DATALOGSPARQL_SEED", 0)))
    seeds = st.binary(min_size=8, max_size=8).map(int.from_bytes)
    return lambda test: start(configure(given(seed=seeds)(test)))
