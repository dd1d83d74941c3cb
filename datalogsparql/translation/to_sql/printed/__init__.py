"""SQL to read and to take away: one statement, which needs nothing but the tables.

preparation     the rules that are translated, with demand; `optionals` makes LEFT JOINs
statement       a common table expression for each predicate, and WITH RECURSIVE
data_tables     `triple`, `quad` and users' tables, as FROM chooses them
names           what the tables are called
steps, layout   nested SELECTs one after the other, and how the text is set
terms           expressions and aggregates, through `comparisons`, `numbers`, `strings`, `regexes`
                and `term_functions`
value_table     `term_value`, which takes the stored terms apart once
values          a term's facets, such as its number or its text; `computed` has those of results
idioms          how the dialects differ
folding         making SQL that leaves out what is known already
"""

from datalogsparql.datalog.model import Program
from datalogsparql.errors import Error, did_you_mean
from datalogsparql.translation.to_sql.printed.idioms import IDIOMS
from datalogsparql.translation.to_sql.printed.layout import write
from datalogsparql.translation.to_sql.printed.preparation import prepare
from datalogsparql.translation.to_sql.printed.statement import Statement


def print_sql(program: Program, dialect: str) -> str:
    """
    >>> print(print_sql(Program.parse("near(X, Y) :- road(X, Y). @select near(X, Y)."), "sqlite"))
    SELECT DISTINCT r1.arg1 AS "X", r1.arg2 AS "Y"
    FROM "road" AS r1;
    <BLANKLINE>
    """
    if not isinstance(dialect, str) or dialect not in IDIOMS:
        hint = did_you_mean(str(dialect).lower(), IDIOMS) or f"; use one of {', '.join(IDIOMS)}"
        raise Error(f"there is no dialect {dialect!r}{hint}")
    if program.output is None:
        raise Error("these rules have no output; add a line such as `@select answer(?x) .`")
    idioms = IDIOMS[dialect]
    program = prepare(program, idioms)
    assert program.output is not None
    return write(Statement(program, program.output, idioms), idioms)
