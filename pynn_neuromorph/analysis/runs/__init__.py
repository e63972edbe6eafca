"""Runs an unedited script, repeatably and in a process and folder of its own."""
