"""What is known of a cell's terms before any data is seen: where they come from."""

from enum import Enum
from typing import NamedTuple, TypeAlias

from datalogsparql.terms.model import Term


class Sort(Enum):
    NODE = "an IRI or a blank node"
    NUMBER = "a well-formed number that is finite"
    STRING = "with a language or without"
    BOOLEAN = "a well-formed one"
    MOMENT = "a year, a date, or a date with a time"
    OTHER = "any other literal"
    TRIPLE = "a triple term"


class Place(NamedTuple):
    """A column of a table. `property` is the value of p in those rows, if they all have one."""

    table: str
    column: str
    property: Term = ""


Origins: TypeAlias = frozenset[Place | Term | Sort]
"""A term is stored, or written in the program, or computed."""

ANYTHING: Origins = frozenset(Sort)


def are_nodes(origins: Origins) -> bool:
    """In RDF, only an object can be anything else."""
    return all(isinstance(each, Place) and each.column in ("s", "p", "g") for each in origins)
