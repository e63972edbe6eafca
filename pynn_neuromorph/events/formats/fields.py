"""The four fields of an event, as lists and arrays name and order them."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...arrays import Array
from ...frontend.tables import Layout
from ..stream import LARGEST_SIDE, MOST_EVENTS
from .decoded import Decoded

LAYOUT = Layout(
    units={"t": "us", "x": "", "y": "", "p": ""},
    required=("t", "x", "y", "p"),
    synonyms={
        **dict.fromkeys(("ts", "time", "times", "timestamp", "timestamps"), "t"),
        **dict.fromkeys(("ps", "pol", "polarity", "polarities", "on"), "p"),
        **{"xs": "x", "ys": "y"},
    },
    unnamed={4: ("t", "x", "y", "p")},
    words={"p": {"true": 1, "on": 1, "false": 0, "off": 0}},
    indices=("x", "y"),
)
# As in the Event Camera Dataset, in Prophesee's CSV files, and in tonic.
_USUAL_ORDERS = ("txyp", "xypt", "xytp")
POLARITY_VALUES = (-1, 0, 1)
OFFSET = "t_offset"  # one number beside the fields, from which the times count, as in DSEC


def find_fields(titles: Iterable[str]) -> tuple[dict[str, str], int | None]:
    """The title of each of x, y, t and p, and the unit of time if its title has one.

    The events of a cochlea have no y. That is only believed if no other field could be it.
    """
    found: dict[str, str] = {}
    titles = [title for title in titles if title != OFFSET]
    for title in titles:
        name = LAYOUT.column(title).name
        if name and (name == title or name not in found):
            found[name] = title
    missing = [name for name in "xytp" if name not in found]
    if missing and not (missing == ["y"] and len(found) == len(titles)):
        raise ValueError(
            f"events need the fields x, y, t and p, and these lack {', '.join(missing)}"
        )
    time = LAYOUT.column(found["t"])
    return found, LAYOUT.power_of_ten(time) if time.unit else None


def check_count(count: int) -> None:
    """For compressed files, whose own length sets no bound."""
    if count > MOST_EVENTS:
        raise ValueError(f"it declares {count:,} events, and the limit is {MOST_EVENTS:,}")


def decode_fields(fields: Mapping[str, Array], time_power: int | None) -> Decoded:
    """Without a y, the events are one row of channels. `fields` may have an `OFFSET` too."""
    is_row = "y" not in fields
    if is_row:
        fields = {**fields, "y": np.zeros(fields["t"].size, int)}
    for name in "xytp":
        if fields[name].dtype.kind not in "biuf" or fields[name].size != fields["t"].size:
            raise ValueError(f"the field {name} must hold one number for each event")
        if not np.isfinite(fields[name]).all():
            raise ValueError(f"the field {name} holds NaN or infinity")
    x, y, t, p = (np.ravel(fields[name]) for name in "xytp")
    if not np.isin(p, POLARITY_VALUES).all():
        raise ValueError("the polarity p must be 1 for ON, and 0 or -1 for OFF")
    clock_bits = 32 if t.dtype.kind in "iu" and t.dtype.itemsize == 4 else None
    offset = np.ravel(fields.get(OFFSET, 0))
    if offset.size != 1 or offset.dtype.kind not in "iuf" or not abs(float(offset[0])) < 2.0**62:
        raise ValueError(f"{OFFSET} must be one number, from which the times count")
    size = (int(np.clip(float(x.max(initial=0)) + 1, 1, LARGEST_SIDE)), 1) if is_row else None
    return Decoded(
        x, y, t, p, size, clock_bits, from_camera=False, time_power=time_power, offset=offset.item()
    )


def likely_orders(columns: list[Array]) -> tuple[list[str], bool]:
    """The usual orders that four columns without names can have, and whether the first is sure."""
    is_pixel = [np.all((c >= 0) & (c < LARGEST_SIDE) & (c == np.floor(c))) for c in columns]
    is_polarity = [np.isin(column, POLARITY_VALUES).all() for column in columns]
    rises = [np.count_nonzero(c[1:] < c[:-1]) <= len(c) // 10 for c in columns]
    possible = [
        order
        for order in _USUAL_ORDERS
        if is_pixel[order.index("x")] and is_pixel[order.index("y")]
        if is_polarity[order.index("p")]
    ]
    rising = [order for order in possible if rises[order.index("t")]]
    return rising or possible, len(rising) == 1
