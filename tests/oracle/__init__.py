"""A second opinion on any query: the specification's definitions, evaluated as they are written.

Nothing here imports datalogsparql.
"""
