"""From a program to its facts.

Read from the bottom up:

    columns, counts      array routines: sorting rows, summing their counts
    relation, table      where facts are kept; index finds them
    plan, planner        the steps that match a rule's body, and their order
    joins, execution     running those steps on batches of matches
    heads                from matches to facts; see also grouping and slicing
    fixpoint             semi-naive evaluation of one stratum
    strata               all strata in turn, also after facts were added
    output               a program's answer
"""
