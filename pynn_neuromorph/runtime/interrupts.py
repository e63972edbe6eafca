"""Holds Ctrl-C back until the state and the recordings agree again."""

# The `signal` module's own wrappers try each handler as an enum, which doubles a short run's time.
import _signal  # type: ignore[import-not-found, unused-ignore]
import threading
from typing import Any


class InterruptsDeferred:
    def __enter__(self) -> None:
        self._held: list[Any] = []
        self._handler = _signal.getsignal(_signal.SIGINT)
        self._active = (
            callable(self._handler) and threading.current_thread() is threading.main_thread()
        )
        if self._active:
            _signal.signal(_signal.SIGINT, self._hold)

    def _hold(self, *arguments: Any) -> None:
        self._held.append(arguments)

    def __exit__(self, kind: Any, *_: Any) -> None:
        if self._active:
            _signal.signal(_signal.SIGINT, self._handler)
        if self._held and kind is None:
            self._handler(*self._held[0])
