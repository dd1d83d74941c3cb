"""`datalogsparql query`."""

from datalogsparql.answering.preparation import prepare
from datalogsparql.cli.inputs import (
    activity,
    open_database,
    read_argument,
    require_one_stdin,
    warn_of_unread_facts,
)
from datalogsparql.cli.options import (
    CountsOption,
    FormatOption,
    Inputs,
    QueryArgument,
    TimeoutOption,
    with_inputs,
)
from datalogsparql.cli.output import choose_format, show_result
from datalogsparql.cli.terminal import progress, warn
from datalogsparql.datalog.model import DATA_ARITIES
from datalogsparql.limits import Limits


@with_inputs
def query(
    query: QueryArgument,
    inputs: Inputs,
    format: FormatOption = None,
    counts: CountsOption = False,
    timeout: TimeoutOption = None,
) -> None:
    """Answer a SPARQL query.

    \b
    Examples:
      datalogsparql query family.rq -d family.ttl
      datalogsparql query 'SELECT ?type { [] a ?type }' -d data/*.ttl --counts
      datalogsparql query staff.rq -d ontology.owl staff.nt --reasoning owl-rl --format csv
    """
    require_one_stdin(query, inputs)
    source, base = read_argument(query)
    # Mistakes show before a long load. The database then finds the query prepared.
    program = prepare(source, base, None, None, Limits(timeout=timeout)).program
    assert program.output is not None
    format = choose_format(format, program.output.form)
    sources = (inputs.data, inputs.db, inputs.rules, program.default_graphs, program.named_graphs)
    if not any(sources) and any(
        atom.predicate in DATA_ARITIES for rule in program.rules for atom in rule.atoms
    ):
        warn("there is no data; name a file with -d, or a store with --db")
    database = open_database(inputs, timeout)
    warn_of_unread_facts(inputs, database)
    with progress(activity(inputs)):
        result = database.query(source, base=base)
    show_result(result, format, counts, database.prefixes)
