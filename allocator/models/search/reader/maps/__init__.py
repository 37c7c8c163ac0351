"""Segments as they are drawn on a map: its file formats, and what its features mean."""
