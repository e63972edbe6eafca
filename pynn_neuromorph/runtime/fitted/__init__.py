"""A finished fit: its file, and how it stands in for a script's network while the script runs.

`fitting` makes one.
"""
