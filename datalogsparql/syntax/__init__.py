"""What queries and rules share: tokens, terms, expressions, and the wording of errors."""
