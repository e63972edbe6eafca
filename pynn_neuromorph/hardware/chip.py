"""A whole chip: the way into its images, and the way out of them."""

from dataclasses import dataclass

from .reader import ImageReader
from .writer import ImageWriter


@dataclass(frozen=True)
class Chip(ImageWriter, ImageReader):
    """What each chip derives from. Code that needs only one half asks for that half."""
