"""A private working folder, in which a script finds the user's files but changes only copies.

It mirrors the path from the root down to the user's folder, with a link to everything on the way.
A link becomes a copy when Python is about to write through it.
"""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
# Audit event → where its paths are, and where it says that they are relative to an open folder.
_CHANGES_TO_ENTRIES = {
    "os.mkdir": ((0, 2),),
    "os.remove": ((0, 1),),
    "os.rmdir": ((0, 1),),
    "os.rename": ((0, 2), (1, 3)),
}
_CHANGES_TO_CONTENTS = ("shutil.rmtree", "os.truncate", "sqlite3.connect")


class Overlay:
    def __init__(self, root: Path, original: Path) -> None:
        """`root` is an empty folder. The script will seem to be in `original`."""
        self._root = root.resolve()
        self._folder = self._root / original.relative_to(original.anchor)
        self._link_entries(Path(original.anchor), self._root)
        self._make_own(self._folder)

    def enter(self) -> None:
        """For the rest of this process's life."""
        os.chdir(self._folder)
        os.environ["PWD"] = str(self._folder)
        sys.addaudithook(self._audit)

    def keep_files(self, destination: Path) -> None:
        """Move what the script has written. Files from above its folder go under `_above`."""
        for parent, _, names in os.walk(self._root):
            for path in (Path(parent, name) for name in names):
                if path.is_symlink():
                    continue
                if path.is_relative_to(self._folder):
                    target = destination / path.relative_to(self._folder)
                else:
                    target = destination / "_above" / path.relative_to(self._root)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, target)

    @staticmethod
    def _link_entries(original: Path, copy: Path) -> None:
        with suppress(PermissionError):
            for name in os.listdir(original):
                os.symlink(os.path.join(original, name), os.path.join(copy, name))

    def _make_own(self, path: Path) -> None:
        """Replace each link on the way to `path`, and `path` itself, by a copy."""
        current = self._root
        for part in path.relative_to(self._root).parts:
            current /= part
            if current.is_symlink():
                original = current.resolve()
                if original.is_dir():
                    os.unlink(current)
                    current.mkdir()
                    self._link_entries(original, current)
                elif original.is_file():
                    os.unlink(current)
                    shutil.copyfile(original, current)
            elif not current.exists() and path == self._folder:  # below a folder that we can't list
                current.mkdir()
                self._link_entries(Path(os.sep, current.relative_to(self._root)), current)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if (event == "open" and arguments[2] & _WRITING) or event in _CHANGES_TO_CONTENTS:
            self._before_change(arguments[0], contents=True)
        for path, folder in _CHANGES_TO_ENTRIES.get(event, ()):
            if arguments[folder] in (None, -1):
                self._before_change(arguments[path], contents=event == "os.rename" and path == 0)

    def _before_change(self, name: Any, *, contents: bool) -> None:
        if isinstance(name, int):
            return
        path = Path(os.path.abspath(os.fsdecode(name)))
        if path.is_relative_to(self._root) and path != self._root:
            self._make_own(path if contents else path.parent)
