"""The remedies, one in each file. `base.py` has their shape."""
