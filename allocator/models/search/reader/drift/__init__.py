"""Probability as the particles of a drift model."""
