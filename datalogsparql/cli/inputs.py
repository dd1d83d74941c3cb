"""From a command's arguments to texts and a database."""

import os
import re
import sys
from contextlib import closing
from difflib import get_close_matches
from pathlib import Path
from typing import IO

from datalogsparql.answering.engines import on_engine
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.transactions import Durable, Transactions
from datalogsparql.cli.options import Inputs
from datalogsparql.cli.terminal import clean_up_when_ended, note, progress, warn
from datalogsparql.datalog.model import DATA_ARITIES, Program, own_predicates
from datalogsparql.errors import Error, Source, printable
from datalogsparql.files.quads import Quads
from datalogsparql.files.reading import read, read_text, source_iri
from datalogsparql.files.sources import is_one_document
from datalogsparql.limits import Limits
from datalogsparql.storage.rulebook import RuleText
from datalogsparql.terms.conversion import graph_name

_LIKE_TEXT = re.compile(
    r"[{\n]|:-|\)\s*\.|^\s*(?:SELECT|ASK|CONSTRUCT|DESCRIBE|PREFIX|BASE|INSERT|DELETE|WITH"
    r"|LOAD|CLEAR|DROP|CREATE|ADD|COPY|MOVE)[\s*?<(]",
    re.IGNORECASE,
)
_LIKE_A_FILE = re.compile(r"[^{\n<:]*\.(?:rq|ru|sparql|dl|txt)", re.IGNORECASE)


def read_argument(argument: str) -> tuple[Source, str | None]:
    """The text and base IRI of a query or program given as a file, as `-`, or as the text."""
    is_text = _LIKE_TEXT.search(argument) and not _LIKE_A_FILE.fullmatch(argument)
    if is_text and not os.path.exists(argument):
        return Source(argument), None
    if not argument.strip():
        raise Error("the argument is empty; give a file, the text itself, or - for standard input")
    return read_file(argument)


def read_file(name: str) -> tuple[Source, str | None]:
    source = _source(name)
    return read_text(source), source_iri(source)


def _source(name: str) -> str | IO[bytes]:
    return sys.stdin.buffer if name == "-" else name


def require_one_stdin(argument: str | None, inputs: Inputs) -> None:
    tables = (_split_name(table)[1] for table in inputs.facts or ())
    if [argument, *(inputs.data or ()), *(inputs.rules or ()), *tables].count("-") > 1:
        raise Error("standard input can be read only once; give - for just one of the files")


def open_database(
    inputs: Inputs, timeout: float | None = None, *, load_from_files: bool = True
) -> KnowledgeBase:
    """For a command that reads one state. An engine keeps it until the process ends."""
    if inputs.engine:
        return open_transactions(inputs, timeout, load_from_files=load_from_files).current()
    with closing(open_transactions(inputs, timeout, load_from_files=load_from_files)) as opened:
        return opened.current()


def open_transactions(
    inputs: Inputs,
    timeout: float | None = None,
    *,
    load_from_files: bool = True,
    writable: bool = False,
) -> Transactions:
    """A store must exist. Unless it is `writable`, it is opened read-only, and follows its writer.

    Files and options beside a store never change it: they make a database in memory on top of it.
    """
    empty = KnowledgeBase(
        limits=Limits(timeout=timeout),
        load_from_files=load_from_files,
        **(inputs.chosen if inputs.db is None else {}),
    )
    if inputs.db is not None:
        require_built_in(inputs, "a store on disk", "dump the store, and name that with -d")
    elif inputs.engine:
        clean_up_when_ended()
        with progress(f"starting {inputs.engine}"):
            empty = on_engine(inputs.engine.value, empty)
    if inputs.db is None:
        add_files(empty, inputs)
        return Transactions(empty)
    if writable and (inputs.has_files or inputs.chosen):
        raise Error(
            "a store that takes updates cannot have files or reasoning beside it; "
            "put them into it first, with the command load"
        )
    store = Durable(inputs.db, empty, inputs.chosen, read_only=not writable, create=False)
    if store.is_outdated and not writable:
        warn(
            f"{inputs.db}: its derived facts are from another release, so each command derives "
            "them again; any load or update stores them anew, even update 'INSERT DATA {}'"
        )
    if not inputs.has_files:
        return store
    with closing(store):
        database = store.current().branch()
    add_files(database, inputs)
    return Transactions(database)


def require_built_in(inputs: Inputs, feature: str, advice: str = "leave it out") -> None:
    """Ask before an engine is started, and the data loaded."""
    if inputs.engine:
        raise Error(f"--engine {inputs.engine} does not offer {feature}; {advice}")


def add_files(database: KnowledgeBase, inputs: Inputs, graph: str | None = None) -> None:
    # Rules go first, so that a mistake in them shows before a long load.
    for name in inputs.rules or ():
        with progress(f"reading {name}"):
            if inputs.db is None or _makes_way_for(name, database):
                database.add_rules(_source(name))
    for predicate, name in _tables(inputs):
        with progress(f"loading {name}"):
            _add_facts(database, predicate, name)
    # A file that is named twice would have its blank nodes twice.
    for name in dict.fromkeys(inputs.data or ()):
        if inputs.engine or not (name == "-" or is_one_document(name)):
            _refuse_a_store(name)
            with progress(f"loading {name}"):
                database.load_source(_source(name), graph=graph)
            continue
        quads = read_data(name, graph)
        with progress(f"adding {name}"):
            quads = database.store.kept_apart(quads, graph_name(graph))
            database.load(quads, kept_as=None if database.load_from_files else name)


def _makes_way_for(name: str, database: KnowledgeBase) -> bool:
    """Drop the rules that a store has from an earlier text of a file. False if it is unchanged."""
    from datalogsparql.storage.disk.settings import without_rules

    base, store = source_iri(_source(name)), database.store
    earlier = [s for s in store.rulebook.sources if isinstance(s, RuleText) and s.base == base]
    if base is None or not earlier:
        return True
    if [each.source.text for each in earlier] == [read_text(name).text]:
        return False
    store.rulebook = without_rules(store, earlier)
    note(f"({printable(name)} takes the place of the store's earlier rules from that file)")
    return True


def _split_name(argument: str) -> tuple[str | None, str]:
    predicate, equals, file = argument.partition("=")
    if equals and os.sep not in predicate and not os.path.exists(argument):
        # A shell leaves the ~ after an = alone.
        return predicate, os.path.expanduser(file)
    return None, argument


def _tables(inputs: Inputs) -> list[tuple[str, str]]:
    """Each predicate of `--facts`, with its file."""
    tables = []
    for predicate, name in map(_split_name, inputs.facts or ()):
        if name == "-" and predicate is None:
            raise Error("facts from standard input need a name, as in --facts edge=-")
        files = sorted(map(str, Path(name).glob("*.facts"))) if os.path.isdir(name) else []
        for file in files or [name]:
            tables.append((predicate or Path(file).name.partition(".")[0], file))
    return list(dict.fromkeys(tables))


def _add_facts(database: KnowledgeBase, predicate: str, name: str) -> None:
    if name != "-" and os.path.isfile(name) and not predicate.isidentifier():
        raise Error(f"{predicate!r} cannot name a predicate; write --facts NAME=FILE", file=name)
    try:
        database.add_facts(predicate, _source(name))
    except Error as error:
        if error.file is None and error.line is None:
            error.file = name
        raise


def warn_of_unread_facts(
    inputs: Inputs, database: KnowledgeBase, program: Program | None = None
) -> None:
    """A file called edges.csv would leave `edge` empty in silence."""
    if not inputs.facts:
        return
    program = program or Program()
    rules = (*program.rules, *database.rulebook.rules)
    read = {atom.predicate for rule in rules for atom in rule.atoms}
    read.update([program.output.atom.predicate] if program.output else [])
    tables = dict(_tables(inputs))
    lacking = read - {rule.head.predicate for rule in rules} - tables.keys() - DATA_ARITIES.keys()
    for predicate, name in tables.items():
        if predicate in own_predicates(program):
            warn(
                f"{name}: the program defines {predicate} itself, which hides these facts; "
                "give them another name, as in --facts NAME=FILE, and copy them with a rule"
            )
        elif predicate not in read and (lacking or read.isdisjoint(tables)):
            close = get_close_matches(predicate, sorted(lacking), n=1, cutoff=0)
            remedy = f"; did you mean --facts {close[0]}={name}?" if close else ""
            warn(f"{name}: no rule reads {predicate}{remedy}")


def _refuse_a_store(name: str) -> None:
    if os.path.isdir(name):
        from datalogsparql.storage.disk.removal import has_store

        if has_store(name):
            raise Error("this is a store; name it with --db", file=name)


def read_data(name: str, graph: str | None = None) -> Quads:
    _refuse_a_store(name)
    with progress(f"loading {name}") as update:
        quads = read(_source(name), graph=graph, progress=update)
    if not len(quads.subjects):
        warn(f"{name}: there are no triples in it")
    return quads


def activity(inputs: Inputs) -> str:
    return "reasoning and answering" if inputs.derives else "answering"
