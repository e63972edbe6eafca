"""How far one run is from another."""
