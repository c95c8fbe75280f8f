"""Predicts a build's time on more cores than there are, from the processor time of its tasks.

The record comes from BWTDB_PROFILE; src/runtime/profile.rs describes it. The prediction takes every core to be as fast
as these, and the memory and the disk to keep up.
"""

import heapq
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Profile:
    """Seconds and bytes."""

    threads: int
    # The processor time of all tasks, and of the longest chain of them that wait for one another.
    work: float
    chain: float
    # The wall time, were there a core for each thread.
    predicted: float
    # For each column family: raw bytes, stored bytes, and the share of those that zstd level 1 would leave.
    families: dict[str, list[float]]


def read(path: Path) -> Profile:
    record = json.loads(path.read_text())
    steps, threads = record["steps"], record["threads"]
    work = _duration(steps, 1)
    # Threads outside the tasks, such as the one that syncs checkpoints, take their share of the cores.
    outside = max(0, record["nanoseconds"] / 1e9 - work)
    families = {
        name: [sizes["raw"], sizes["stored"], sizes["sample"][1] / sizes["sample"][0]]
        for name, sizes in record["families"].items()
    }
    return Profile(threads, work, _duration(steps, math.inf), _duration(steps, threads) + outside / threads, families)


def _duration(steps: list[Any], cores: float) -> float:
    """The seconds that some steps take. Each task goes to the core that is free first, as in the program."""
    seconds = 0.0
    for step in steps:
        if isinstance(step, int):
            seconds += step / 1e9
        elif isinstance(step, dict) and (tasks := step["tasks"]):
            busy = int(min(cores, step["threads"]))
            free_at = [0.0] * busy
            for task in tasks:
                # The tasks of a task have the cores that the others leave.
                heapq.heapreplace(free_at, free_at[0] + _duration(task, max(1, cores / busy)))
            seconds += max(free_at)
    return seconds
