"""HDF5 files: the Heidelberg spiking data sets, or one recording with an array for each field."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import decode_array
from .decoded import TIME_UNITS, Decoded, require_package
from .fields import OFFSET, check_count, decode_fields, find_fields

_HEIDELBERG_CHANNELS = 700  # published (Cramer et al. 2020), but not stated in the files


def decode_hdf5(path: Path, sample: int | None) -> Decoded:
    require_package("h5py", "HDF5", path)
    import h5py

    with suppress(ImportError):
        import_module("hdf5plugin")  # gives h5py the compression that DSEC's files use
    try:
        with h5py.File(path, "r") as file:
            if "spikes/times" in file and "spikes/units" in file:
                return _heidelberg_sample(file, sample)
            if sample is not None:
                raise ValueError("it has no spikes/times and spikes/units, so leave out sample=")
            events = file.get("events", file)
            if isinstance(events, h5py.Dataset):
                return decode_array(_whole(events), _offset(file))
            titles, time_power = find_fields(events)
            fields = {name: _whole(events[title]) for name, title in titles.items()}
            return decode_fields(fields | _offset(file) | _offset(events), time_power)
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # h5py has many kinds for a file that is not as it expects
        raise ValueError(f"the HDF5 file is truncated or damaged ({error})") from error


def _offset(group: Any) -> dict[str, np.ndarray]:
    return {OFFSET: _whole(group[OFFSET])} if OFFSET in group else {}


def _whole(dataset: Any) -> np.ndarray:
    _check_size(dataset)
    return _values(dataset, ())


def _values(dataset: Any, index: int | tuple[()]) -> np.ndarray:
    from h5py.h5z import filter_avail

    try:
        return np.asarray(dataset[index])
    except OSError as error:
        storage = dataset.id.get_create_plist()
        for number, *_ in map(storage.get_filter, range(storage.get_nfilters())):
            if not filter_avail(number):
                raise ValueError(
                    f"{dataset.name} is compressed with the HDF5 filter {number}, which is not "
                    "installed. For Blosc, Zstandard, LZ4 and others: pip install hdf5plugin"
                ) from error
        raise


def _check_size(dataset: Any) -> None:
    """HDF5 would make up zeros for any part that is declared but not stored."""
    check_count(max((*dataset.shape, dataset.size // len("xytp"))))
    if dataset.chunks:
        needed = np.prod([-(-n // chunk) for n, chunk in zip(dataset.shape, dataset.chunks)])
        is_stored = dataset.id.get_num_chunks() >= needed
    else:
        is_stored = dataset.id.get_storage_size() >= dataset.nbytes
    if not is_stored:
        raise ValueError(f"{dataset.name} declares {dataset.size:,} values, but does not hold them")


def _heidelberg_sample(file: Any, sample: int | None) -> Decoded:
    """The channels of the cochlea become one row of pixels, and each spike an ON event."""
    times, units = file["spikes/times"], file["spikes/units"]
    count = len(times)
    if sample is None and count == 1:
        sample = 0
    if sample is None or sample >= count:
        raise ValueError(f"it holds {count} samples. Choose one with sample=0 to {count - 1}")
    _check_size(times)
    _check_size(units)
    t, x = _values(times, sample).ravel(), _values(units, sample).ravel()
    if len(t) != len(x):
        raise ValueError(f"sample {sample} has {len(t)} times for {len(x)} units")
    fields = {"t": t, "x": x, "p": np.ones(len(t), bool)}
    events = decode_fields(fields, TIME_UNITS["s"])
    size = (_HEIDELBERG_CHANNELS, 1) if np.all(x < _HEIDELBERG_CHANNELS) else None
    label = int(file["labels"][sample]) if "labels" in file else None
    return events._replace(size=size, label=label)
