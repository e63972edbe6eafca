"""The errors and warnings of this package."""


class MappingError(Exception):
    """The network, as written, cannot be put on the chip."""


class ComparisonError(Exception):
    """The script or the reference failed, or left nothing to compare."""


class MappingWarning(UserWarning):
    """The chip departs from the script. `get_mapping()` has the details."""
