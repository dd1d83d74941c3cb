"""The command line. Each command is a function in a module of its name.

options    the options that commands share
inputs     from arguments to texts and a database
output     results in each format; see also table
terminal   standard output and error: messages, progress, and how a command ends
"""

import gc

from datalogsparql.cli.app import app


def main() -> None:
    # What the imports made lives to the end, so collections need not go through it again.
    gc.freeze()
    app(prog_name="datalogsparql")
