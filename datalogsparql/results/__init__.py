"""Answers, as rdflib's users know them."""

from datalogsparql.results.result import Result

__all__ = ["Result"]
