"""datalogsparql beside other engines. Start with `python -m benchmarks --help`."""
