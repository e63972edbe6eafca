"""An emulated event camera in front of a still picture (Qiao et al. 2015, section 3.2)."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array, Floats, concatenate
from .checks import amount, whole_number
from .pictures import Pictures, resized
from .stream import MOST_EVENTS, Events

SIDE = 128  # pixels, as on the DVS128
BLACK_LEVEL = 0.05  # assumed: the light from a black part of the screen, over that from white
_PIXELS_PER_FRAME = 0.5  # the scene is worked out anew each time it has moved this far

_Burst = tuple[Array, Floats, Array]  # the pixel, time and polarity of some events


class EventCamera:
    """A 128×128 camera whose gaze jitters around the centre of a picture.

    A pixel sends an ON or OFF event each time that the logarithm of its light has risen or fallen
    by `threshold` since its last one, so the events trace the picture's edges.

    Parameters
    ----------
    seed
        Seeds the micro-saccades. Each showing draws new ones.
    threshold
        The contrast that makes an event.
    amplitude
        How far the gaze strays from the centre along each axis, in pixels.
    saccade
        The ms that the gaze takes from one random point to the next, in a straight line.
    """

    def __init__(
        self,
        seed: int = 0,
        *,
        threshold: float = 0.25,
        amplitude: float = 1.5,
        saccade: float = 20.0,
    ) -> None:
        self._rng = np.random.default_rng(whole_number("seed", seed, 0))
        self._threshold = amount("threshold", threshold, positive=True)
        self._amplitude = amount("amplitude", amplitude)
        self._saccade = amount("saccade", saccade, positive=True)
        if self._amplitude > SIDE:
            raise ValueError(f"amplitude must be at most {SIDE} pixels, not {amplitude!r}.")

    def see(self, pictures: Any, duration: float = 100.0, pause: float = 0.0) -> Events:
        """Show one grey picture, or a sequence of them, for `duration` ms each.

        Brightness goes from 0 to 1, or to 255 in an array of `uint8`. A picture is stretched to
        fill the view. Picture k appears at k·(`duration` + `pause`) ms. The change from one
        picture to the next makes no events.
        """
        duration = amount("duration", duration, positive=True)
        period = duration + amount("pause", pause)
        if isinstance(pictures, Pictures):
            pictures = pictures.pixels
        if not hasattr(pictures, "__len__") or (len(pictures) and np.ndim(pictures[0]) < 2):
            pictures = [pictures]
        elif isinstance(pictures, np.ndarray) and pictures.shape[2:] in ((3,), (4,)):
            raise ValueError("this is a colour picture. Convert it to grey first.")
        bursts: list[_Burst] = []
        n_events = 0
        for number, picture in enumerate(pictures):
            for pixel, t, on in self._bursts(_brightness(picture), duration, n_events):
                bursts.append((pixel, t + number * period, on))
                n_events += len(t)
        pixel, t, on = (
            concatenate([burst[field] for burst in bursts], kind)
            for field, kind in enumerate((np.int32, float, bool))
        )
        return Events(pixel % SIDE, pixel // SIDE, t, on, SIDE, SIDE)

    def _gaze(self, duration: float) -> Iterator[tuple[float, Floats]]:
        """The time of each frame after the first, and the (down, across) offset of the gaze."""
        here = np.zeros(2)
        for number in range(math.ceil(duration / self._saccade)):
            start = number * self._saccade
            share = min(1.0, (duration - start) / self._saccade)
            way = share * (self._rng.uniform(-self._amplitude, self._amplitude, 2) - here)
            frames = max(1, math.ceil(np.abs(way).max() / _PIXELS_PER_FRAME))
            for done in np.arange(1, frames + 1) / frames:
                yield start + done * share * self._saccade, here + done * way
            here = here + way

    def _bursts(self, picture: Array, duration: float, n_events: int) -> Iterator[_Burst]:
        """The events between each frame and the next, while the contrast changes linearly."""
        margin = math.ceil(self._amplitude) + 1
        screen = np.pad(BLACK_LEVEL + (1 - BLACK_LEVEL) * picture, margin, mode="edge")
        # Contrast is counted in thresholds from the first frame, so events lie at whole numbers.
        first = np.log(_view(screen, np.full(2, float(margin))))
        then, before, level = 0.0, np.zeros_like(first), np.zeros_like(first)
        for now, offset in self._gaze(duration):
            contrast = (np.log(_view(screen, margin + offset)) - first) / self._threshold
            crossed = np.trunc(contrast - level)
            active = np.flatnonzero(crossed != 0)
            n_events += int(np.abs(crossed[active]).sum(dtype=float))
            if n_events > MOST_EVENTS:
                raise ValueError(
                    f"these pictures make more than {MOST_EVENTS} events. Show fewer at a time, "
                    "or raise the threshold."
                )
            counts = np.abs(crossed[active]).astype(np.int64)
            pixel = np.repeat(active, counts)
            nth = np.arange(1, len(pixel) + 1) - np.repeat(np.cumsum(counts) - counts, counts)
            sign, start = np.sign(crossed[pixel]), before[pixel]
            share = np.clip((level[pixel] + sign * nth - start) / (contrast[pixel] - start), 0, 1)
            order = np.argsort(share)
            yield pixel[order].astype(np.int32), then + share[order] * (now - then), sign[order] > 0
            then, before, level = now, contrast, level + crossed


def _view(screen: Array, corner: Floats) -> Array:
    """The light on each pixel, when the view's top left lies between the screen's pixels."""
    (top, left), (down, across) = corner.astype(int), (corner % 1).tolist()
    part = screen[top : top + SIDE + 1, left : left + SIDE + 1]
    rows = part[:-1] + down * (part[1:] - part[:-1])
    return (rows[:, :-1] + across * (rows[:, 1:] - rows[:, :-1])).ravel()


def _brightness(picture: Any) -> Array:
    values = np.asarray(picture)
    if values.ndim != 2 or values.size == 0 or values.dtype.kind not in "biuf":
        raise ValueError(
            f"a picture is a two-dimensional array of grey values, not {values.dtype} values of "
            f"the shape {values.shape}. load_pictures() reads picture files."
        )
    values = values / (255 if values.dtype == np.uint8 else 1)
    if not np.all((values >= 0) & (values <= 1)):
        raise ValueError(
            "brightness goes from 0 to 1 (or to 255 as uint8), but this picture has "
            f"{values.min():g} to {values.max():g}."
        )
    return resized(values, (SIDE, SIDE)).astype(float)
