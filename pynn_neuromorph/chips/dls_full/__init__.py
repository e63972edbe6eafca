"""The Heidelberg DLS chip at full size."""
