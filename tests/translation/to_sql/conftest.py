from tests.support.bare import any_bare, bare, quick_bare  # noqa: F401
