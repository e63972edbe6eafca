"""Chip images plus one die's mismatch, as plain arrays and the models that use them."""
