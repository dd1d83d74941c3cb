"""The command line. Each command is a function in a module of its name.

options    the options that commands share
inputs     from arguments to texts and a database
output     results in each format; see also table
terminal   standard output and error: messages, progress, and how a command ends
"""

import gc


def main() -> None:
    # What the imports make lives to the end, so collections need not go through it.
    gc.disable()
    try:
        from datalogsparql.cli.app import app
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    gc.freeze()
    gc.enable()
    app(prog_name="datalogsparql")
