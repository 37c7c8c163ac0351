"""A planner's own simulation, as a program in any language."""
