"""Whether a folder is a store, and deleting one."""

import os
from contextlib import closing, suppress

from datalogsparql.storage.disk.catalog import Catalog
from datalogsparql.storage.disk.layout import Layout


def has_store(path: str | os.PathLike[str]) -> bool:
    """It may be a damaged one."""
    layout = Layout(path)
    if layout.catalog.exists():
        return True
    return layout.folder.is_dir() and bool(layout.packs()) and not layout.unfinished.exists()


def destroy(path: str | os.PathLike[str]) -> None:
    """Refuses what is not a store, or is open for writing. Other files in its folder stay."""
    layout = Layout(path)
    with closing(Catalog(layout, read_only=False, create=False)) as catalog:
        catalog.delete()
    with suppress(OSError):
        layout.folder.rmdir()
