"""Names that mean the same to a problem, a run and a result. Workers load this module."""

COST = "cost"  # the output that a plain number is
SPEND = "spend"  # the objective that needs no simulation
TOTAL = "(total)"  # in place of a class
