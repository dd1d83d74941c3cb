"""The rule language: grammar, model, printer, safety and stratification."""
