"""The structures that Python shares with a kernel. They match `fabric.h` field for field."""

from ctypes import Structure, c_double, c_int64, c_void_p
from typing import Any

MOST_THREADS = 64
SHORTCUT_BYTES = 16


def _fields(names: str) -> list[tuple[str, Any]]:
    """A leading * marks a pointer, and a trailing . a double. The rest are integers."""
    return [
        (name.strip("*."), c_void_p if name[0] == "*" else c_double if name[-1] == "." else c_int64)
        for name in names.split()
    ]


class Slot(Structure):
    _fields_ = _fields("*bundles size capacity")


class Fabric(Structure):
    _fields_ = _fields(
        """*arrays *sizes dt. n_sources
        n_parts n_bundles *bundles *first_bundle *first_route *route_line *kin
        *shortcuts *shortcut_targets *shortcut_weights *bundle_ticks most_bundle_ticks *bus_load
        *ring ring_mask
        n_lines *pending *granted *active n_active n_pending n_buses always_room
        all_free_at *bus_of *ticks_per_event *bus_drops *busy_until *bus_lost *bus_steps_waited
        n_outputs output_ticks output_queue_ticks *output_of *bundle_is_behind *output_busy_until
        out_of_memory"""
    )


class Probe(Structure):
    _fields_ = _fields("*variable *positions is_single gives_singles size next interval *out")


class Input(Structure):
    _fields_ = _fields("*stamps *sources size next *counts *tally start key first_source n_sources")


class Chunk(Structure):
    _fields_ = _fields(
        """step stop *inputs n_inputs *current_steps
        *current_values n_current_steps next_current_step n_channels n_injections
        *injection_targets *injection_singles *injection_channels *injection_base *injection_shaping
        *probes n_probes *spike_stamps *spike_sources *spike_waits n_spikes spike_limit
        unknown_source period next_rest *rests n_rests"""
    )
