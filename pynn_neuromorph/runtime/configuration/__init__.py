"""Saves what is on the chips to a file, and puts it back."""
