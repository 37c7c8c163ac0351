"""Random small problems with failures, cliffs, flat costs and tiny budgets, and what must hold."""
