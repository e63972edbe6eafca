"""The Heidelberg DLS prototype, and its plasticity processor."""
