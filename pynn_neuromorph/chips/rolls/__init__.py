"""ROLLS, the reconfigurable on-line learning spiking processor."""
