"""What `fork` and pickling need: an open store that finds its way into other processes, and a guard for writers."""

import os
from pathlib import Path

from . import _native

# The process that first opened a database. RocksDB starts its background threads then, and never again.
_first_process: int | None = None


def note_opening() -> None:
    global _first_process
    _first_process = _first_process or os.getpid()


def note_writing() -> None:
    """Refuses a write that would wait for ever for threads that `fork` left behind."""
    note_opening()
    if _first_process != os.getpid():
        raise RuntimeError(
            "a store cannot be written in a process that was forked after bwtdb had opened one, as the database's "
            "threads do not survive a fork: use multiprocessing.get_context('spawn'), or threads"
        )


class Handle:
    """Each process opens the store for itself, since a database's locks and threads do not survive `fork`."""

    def __init__(self, path: str, cache: int) -> None:
        self.path, self._cache = os.path.abspath(path), cache
        self._head, index = self._open()
        self._opened: tuple[int, _native.Index] | None = os.getpid(), index

    def _open(self) -> tuple[bytes, _native.Index]:
        """Opens the store, and reads the HEAD file that names the index in it."""
        note_opening()
        while True:
            index = _native.Index(self.path, self._cache)
            head = Path(self.path, "HEAD").read_bytes()
            if index.is_current():
                return head, index

    @property
    def native(self) -> _native.Index:
        if self._opened is None or self._opened[0] != os.getpid():
            head, index = self._open()
            if head != self._head:
                raise _native.StoreError(
                    f"{self.path} has changed since it was opened, so another process cannot use that index: open it again"
                )
            self._opened = os.getpid(), index
        return self._opened[1]

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_opened": None}
