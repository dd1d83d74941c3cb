"""The names of a statement's tables."""

from datalogsparql.datalog.model import DATA_ARITIES, Output, Program, own_predicates
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.tables import unused_name


class TableNames:
    """A common table expression must not hide a table whose name differs only in case."""

    def __init__(self, program: Program, output: Output, idioms: Idioms) -> None:
        own = own_predicates(program)
        read = [atom for rule in program.rules for atom in rule.atoms] + [output.atom]
        tables = {name: name for name in DATA_ARITIES}
        for atom in (atom for atom in read if atom.predicate not in own):
            other = tables.setdefault(atom.predicate.casefold(), atom.predicate)
            if other != atom.predicate:
                idioms.refuse(f"reading both {other} and {atom.predicate}", atom.span, "rename one")
        self._taken = set(tables)
        heads = dict.fromkeys([rule.head.predicate for rule in program.rules])
        self._own = {predicate: self.fresh(predicate) for predicate in heads}

    def of(self, predicate: str) -> str:
        return self._own[predicate]

    def fresh(self, stem: str) -> str:
        return unused_name(stem, self._taken)
