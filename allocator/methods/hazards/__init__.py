"""Where plans fail or fall off a cliff, learned apart from the smooth cost, for every method.

    tally -> cliffs -> working_region

A search leaves broken runs out of its model, and keeps to the region. The `supervisor` steps in
where a search has seen nothing to learn from, or where its answer is not known to work.
"""
