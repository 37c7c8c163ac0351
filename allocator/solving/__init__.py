"""The best feasible choice from tables of costs. It knows nothing of runs or of noise."""
