"""Runs the example scripts for the gallery."""

import os
import runpy
import shlex
import sys
import warnings
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import matplotlib.pyplot as plt
from IPython.display import Image, Markdown, display

from pynn_neuromorph import MappingWarning


def show(command):
    """Run an example as `python` would, and display the command and what it has drawn."""
    name, *arguments = shlex.split(command)
    script = Path(os.environ["NEUROMORPH_EXAMPLES"], name)
    with (
        TemporaryDirectory() as folder,
        chdir(folder),
        patch.object(sys, "argv", [str(script), *arguments]),
        patch.object(sys, "path", [str(script.parent), *sys.path]),
        warnings.catch_warnings(action="ignore", category=MappingWarning),
        redirect_stdout(StringIO()),
    ):
        names = runpy.run_path(str(script), run_name="__main__")
        pictures = [Image(path.read_bytes()) for path in sorted(Path().glob("*.png"))]
    plt.close("all")
    if not pictures:
        raise RuntimeError(f"{name} has saved no figure.")
    caption = names["__doc__"].partition("\n\n")[0]
    display(Markdown(f"{caption}\n\n```sh\npython examples/{command}\n```"), *pictures)
