"""Arguments that many calls share, and the loop that attends to a long call while it runs on another thread."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeAlias, TypedDict

from . import _native

Path: TypeAlias = str | os.PathLike[str]
Text: TypeAlias = str | bytes
Limits: TypeAlias = tuple[int | None, int | None]

# Strings are handed to a build in batches of about so many bytes, with so many for each string's own upkeep.
BATCH_BYTES = 1 << 20
STRING_BYTES = 64


class Resources(TypedDict, total=False):
    """The keywords that every long call takes.

    memory: the call's budget, in bytes or as "256M" or "4G". By default 1G, or less to fit the process's limits.
    threads: the most threads. By default, all cores.
    progress: called on the calling thread with the name of the phase and the share that is done, from 0 to 1.
    """

    memory: int | str | None
    threads: int | None
    progress: Callable[[str, float], object] | None


def size(value: int | str) -> int:
    """A number of bytes, or of K, M, G or T in powers of 1024."""
    if found := re.fullmatch(r"(\d+(?:\.\d*)?) *([KMGT]?)(?:I?B)?", str(value).strip().upper()):
        return int(float(found[1]) * (1 << 10 * ["", "K", "M", "G", "T"].index(found[2])))
    raise ValueError(f"expected a size such as '256M' or '4G', not {value!r}")


def encoded(text: Text) -> bytes:
    if isinstance(text, str):
        return text.encode("utf-8", "surrogateescape")
    if isinstance(text, bytes | bytearray | memoryview):
        return bytes(text)
    raise TypeError(f"expected str or bytes, not {type(text).__name__}")


def all_encoded(texts: Iterable[Text]) -> Iterator[bytes]:
    """A lone string is refused, as it would pass for many strings of one symbol."""
    if isinstance(texts, str | bytes):
        raise TypeError("expected an iterable of strings, not one string: put it in a list")
    return map(encoded, texts)


def limits(resources: Resources) -> Limits:
    if unknown := resources.keys() - Resources.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    memory, threads = resources.get("memory"), resources.get("threads")
    if threads is not None and threads < 1:
        raise ValueError("threads must be at least 1")
    return None if memory is None else size(memory), threads


def stream(
    task: _native.Task, resources: Resources, strings: Iterator[bytes] | None = None
) -> Generator[Any, None, Any]:
    """Yields the items of a task's answer, and returns its result. However this ends, the task has ended too."""
    progress, phase, done = resources.get("progress"), "", 0.0
    try:
        while True:
            kind, value = task.next()
            if kind == "result":
                if progress:
                    progress("done", 1.0)
                return value
            if kind == "items":
                yield from value
            elif kind == "hungry":
                task.feed(_batch(strings or iter(())))
            elif kind == "warning":
                warnings.warn(value, stacklevel=_depth_of_caller())
            elif kind == "note":
                logging.getLogger("bwtdb").info("%s", value)
            elif progress:
                phase, done = (value, done) if kind == "phase" else (phase, max(done, value))
                progress(phase, done)
    finally:
        task.cancel()


def result(task: _native.Task, resources: Resources, strings: Iterator[bytes] | None = None) -> Any:
    """The result of a task that streams no items."""
    try:
        next(stream(task, resources, strings))
    except StopIteration as end:
        return end.value


def _batch(strings: Iterator[bytes]) -> list[bytes]:
    batch, taken = [], 0
    for string in strings:
        batch.append(string)
        taken += len(string) + STRING_BYTES
        if taken >= BATCH_BYTES:
            break
    return batch


def _depth_of_caller() -> int:
    """The stack level of the user's code, so that a warning names their line."""
    depth, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        depth, frame = depth + 1, frame.f_back
    return depth
