"""The one loop: ask, run, journal, tell; then confirm."""
