"""From the SPARQL algebra to a Datalog program.

solutions     what a pattern translates to: rule bodies that have no head yet
writer        giving them a head, under a readable name
patterns      the operators of the algebra; see also optionals, paths, conditions and selects
queries       the four query forms
updates       an update, as rules that list its changes
"""

from datalogsparql.translation.queries import translate_query

__all__ = ["translate_query"]
