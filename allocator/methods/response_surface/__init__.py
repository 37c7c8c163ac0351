"""The default search for a coupled system with limits, targets, a worst class or a frontier."""
