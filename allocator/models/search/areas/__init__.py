"""Teams that each share their hours over one connected patch of segments."""
