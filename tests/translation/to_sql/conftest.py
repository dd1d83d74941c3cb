from tests.support.bare import any_bare, bare  # noqa: F401
