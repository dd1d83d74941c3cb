"""Where the rule files and examples that come with the package are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """The folder `rules` or `examples`: inside an installed wheel, or at the top of a checkout."""
    package = Path(__file__).parent
    installed = package / "_shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
