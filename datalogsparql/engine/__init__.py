"""From a program to its facts.

Read from the top down:

    output         a program's answer
    demand/        a query's own predicates, derived as they are needed
    maintenance/   keeping all facts up to date when some come or go
    strata         all strata in turn
    reasoning      RDFS, OWL 2 RL and SKOS around them, with equality, spellings and named_graphs
    fixpoint       semi-naive evaluation of one stratum
    best/          a stratum that recurses through MIN or MAX
    rules          one rule, from the facts that it reads to those of its head
    planning/      the steps that match a body, and their order
    operators/     those steps, run on batches of matches
    vectorized/    expressions on whole columns
    relations/     where facts are kept
"""
