"""The PyNN classes, written once for all chips. They describe networks and hand back recordings."""
