"""The error of `compare()`."""


class ComparisonError(Exception):
    """The script or the reference failed, or left nothing to compare."""
