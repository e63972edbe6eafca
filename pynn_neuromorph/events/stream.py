"""A camera's events, and the spike trains that they make."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Bools, Floats
from .checks import amount, width_and_height

POLARITIES = ("both", "on", "off", "split")
MOST_SOURCES = 1 << 24
MOST_EVENTS = 200_000_000
LARGEST_SIDE = 1 << 16


@dataclass(frozen=True, eq=False, repr=False)
class Events:
    """Events in the order of time, from `read_events` or an `EventCamera`.

    Attributes
    ----------
    x, y
        Each event's pixel, counted from the top left.
    t
        Its time in ms.
    on
        True where the pixel became brighter.
    width, height
        The size of the sensor.
    origin_us
        The recording's own timestamp, in µs, at `t` = 0.
    label
        The class of a sample, where its file states one.
    """

    x: Array
    y: Array
    t: Floats
    on: Bools
    width: int
    height: int
    origin_us: int = 0
    label: int | None = None

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        span = f", {self.t[0]:g} to {self.t[-1]:g} ms" if len(self) else ""
        return f"<{len(self)} events of a {self.width}×{self.height} sensor{span}>"

    def spike_times(
        self, pool: int | tuple[int, int] = 1, polarity: str = "both", start: float = 0.0
    ) -> list[Floats]:
        """A train of times in ms for each spike source, row by row from the top left.

        Parameters
        ----------
        pool
            The side, or (width, height), of the block of pixels that feeds one source. Blocks
            at the right and bottom edges may be smaller.
        polarity
            "both", "on", "off", or "split" for all ON sources followed by all OFF sources.
        start
            Added to every time.
        """
        if polarity not in POLARITIES:
            raise ValueError(f"unknown polarity {polarity!r}. Use one of: {', '.join(POLARITIES)}.")
        across, down = width_and_height("pool", pool)
        columns, rows = -(-self.width // across), -(-self.height // down)
        n_sources = columns * rows * (2 if polarity == "split" else 1)
        if n_sources > MOST_SOURCES:
            raise ValueError(
                f"a {self.width}×{self.height} sensor would make {n_sources} spike sources, but "
                f"the limit is {MOST_SOURCES}. Use a larger pool."
            )
        source = self.y.astype(np.int64) // down * columns + self.x.astype(np.int64) // across
        times = self.t + amount("start", start)
        if polarity == "split":
            source += columns * rows * ~self.on
        elif polarity != "both":
            wanted = self.on == (polarity == "on")
            source, times = source[wanted], times[wanted]
        # NumPy sorts short integers in linear time.
        order = np.argsort(source.astype(np.min_scalar_type(n_sources)), kind="stable")
        return np.split(times[order], np.cumsum(np.bincount(source, minlength=n_sources))[:-1])
