"""The store on disk. Its format is described in docs/store.md.

A table is a few runs that never change, so a commit only has to write the runs that are new.

    folder     reading the last state, and committing the next
    log        a state as a pack and the small runs and new terms since
    removal    whether a folder is a store, and deleting one
    folding    writing a whole state anew, without the terms that it no longer uses
    catalog    SQLite: the commits and the locks
    layout     the files in the folder
    settings   all that is not a table: options, prefixes and rules
    runs       relations as bytes, and mapped into memory
    terms      the dictionary, mapped into memory
    pack       the file that holds those arrays, and its checksums
"""
