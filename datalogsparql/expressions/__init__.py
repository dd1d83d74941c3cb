"""The expressions that queries and rules share, and what their functions compute."""
