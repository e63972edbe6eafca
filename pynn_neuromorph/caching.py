"""The folder for what is slow to make and safe to lose: kernels and calibrations."""

import hashlib
import os
from pathlib import Path

import platformdirs

CACHE_VARIABLE = "NEUROMORPH_CACHE"


def private_folder(kind: str) -> Path | None:
    """The cache for one kind of file, unless someone else could plant one in it."""
    root = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("pynn-neuromorph")
    folder = Path(root).absolute() / kind
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
