"""RDF terms, their values, their integer ids, and the files that hold them."""
