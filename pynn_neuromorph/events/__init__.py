"""Input from event cameras, recorded or emulated, as spike times for `SpikeSourceArray`."""

from .camera import EventCamera
from .pictures import Pictures, load_pictures
from .reading import read_events
from .stream import Events

__all__ = ["EventCamera", "Events", "Pictures", "load_pictures", "read_events"]
