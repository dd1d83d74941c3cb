"""The store on disk. Its format is described in docs/store.md.

A table is a few runs that never change, so a commit only has to write the runs that are new.

    folder     reading the last state, and committing the next
    folding    writing a whole state anew, without the terms that it no longer uses
    catalog    SQLite: the commits, the locks, and the log of small runs and new terms
    settings   all that is not a table: options, prefixes and rules
    runs       relations as bytes, and mapped into memory
    terms      the dictionary, mapped into memory
    pack       the file that holds those arrays, and its checksums
"""
