"""The query language: grammar, algebra, printer and static checks."""
