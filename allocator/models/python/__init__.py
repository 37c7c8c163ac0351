"""A planner's own simulation, as a Python function in a file."""
