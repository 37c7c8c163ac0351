"""Probability as a raster: its file formats, and how it is summed onto segments."""
