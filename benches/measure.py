"""Runs a command on Linux and measures what it costs."""

import mmap
import os
import select
import shlex
import shutil
import signal
import stat
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | int | Path]


class BenchError(Exception):
    """A failure whose message is all that the user needs."""


@dataclass(frozen=True)
class Usage:
    """Seconds and bytes."""

    wall: float
    cpu: float
    memory: int
    disk: int
    written: int


def in_turn(steps: Sequence[Usage]) -> Usage:
    return Usage(
        wall=sum(step.wall for step in steps),
        cpu=sum(step.cpu for step in steps),
        memory=max(step.memory for step in steps),
        disk=max(step.disk for step in steps),
        written=sum(step.written for step in steps),
    )


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def need(program: str, package: str) -> str:
    """Finds a program. Like ./dev, it installs a missing one if that needs no password."""
    if not shutil.which(program) and os.geteuid() == 0 and shutil.which("apt-get"):
        say(f"installing {package}")
        subprocess.run(["apt-get", "update"], stdout=sys.stderr, check=True)
        subprocess.run(["apt-get", "install", "-y", package], stdout=sys.stderr, check=True)
    if path := shutil.which(program):
        return path
    raise BenchError(f"{program} is missing: install what Debian calls {package}")


@contextmanager
def page_cache(size: int, budget: int) -> Iterator[None]:
    """Unless `size` is 0, occupies all free memory but that and a program's budget. The machine must have no swap."""
    if not size:
        yield
        return
    figures = dict(line.split(":") for line in Path("/proc/meminfo").read_text().splitlines())
    available = int(figures["MemAvailable"].split()[0]) << 10
    with mmap.mmap(-1, available - size - budget, flags=mmap.MAP_PRIVATE | mmap.MAP_POPULATE):
        yield


def _nameless_files(pid: int) -> Iterator[os.stat_result]:
    """The files that the children of a process hold open and that no folder lists, as scratch files are."""
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        for descriptor in os.listdir(f"/proc/{child}/fd"):
            with suppress(FileNotFoundError):
                status = os.stat(f"/proc/{child}/fd/{descriptor}")
                if stat.S_ISREG(status.st_mode) and status.st_nlink == 0:
                    yield status


def disk_use(folder: Path, pid: int | None = None) -> int:
    """The bytes of the files below a folder that may be changing, and of the nameless ones of `pid`'s children.

    Hard links count once.
    """
    blocks = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                status = os.lstat(f"{parent}/{name}")
                blocks[status.st_ino] = status.st_blocks
    # The files of a process that is ending cannot be listed.
    with suppress(FileNotFoundError, PermissionError, ProcessLookupError):
        blocks.update((status.st_ino, status.st_blocks) for status in (_nameless_files(pid) if pid else ()))
    return 512 * sum(blocks.values())


def _watch_disk(pid: int, folder: Path) -> int:
    """The peak until the process ends, polled with at most 1% of a core."""
    peak = 0
    with open(os.pidfd_open(pid), "rb", buffering=0) as ended:
        while True:
            start = time.thread_time()
            peak = max(peak, disk_use(folder, pid))
            if select.select([ended], [], [], max(0.05, 100 * (time.thread_time() - start)))[0]:
                return peak


def _bytes_written() -> int:
    """What this process, and the children that it has waited for, have passed to write calls."""
    return int(dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())["wchar"])


def measure(command: Command, folder: Path, open_files: int | None = None) -> tuple[Usage, str]:
    """Runs a command in a folder, all of which counts as its disk. Also returns what it printed."""
    words = [str(word) for word in command]
    folder.mkdir(exist_ok=True)
    log, peak = folder.with_suffix(".log"), folder.with_suffix(".peak")
    # A child of Python inherits Python's peak memory; a child of GNU time starts from next to nothing.
    wrapper = [need("time", "time"), "--format=%M", f"--output={peak}"]
    if open_files:
        wrapper += ["sh", "-c", f'ulimit -n {open_files} && exec "$@"', "sh"]
    environment = os.environ | {"TMPDIR": str(folder)}
    with log.open("wb") as sink:
        before, written, start = os.times(), _bytes_written(), time.perf_counter()
        with subprocess.Popen(
            wrapper + words,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=sink,
            stderr=sink,
            process_group=0,
        ) as child:
            try:
                disk = _watch_disk(child.pid, folder)
            except BaseException:
                os.killpg(child.pid, signal.SIGKILL)
                raise
        wall, after = time.perf_counter() - start, os.times()
        written = _bytes_written() - written - log.stat().st_size - peak.stat().st_size
    printed = log.read_text(errors="replace")
    if child.returncode:
        raise BenchError(f"`{shlex.join(words)}` ended with status {child.returncode}:\n{printed[-1000:]}")
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Usage(wall, cpu, 1024 * int(peak.read_text()), max(disk, disk_use(folder)), written), printed
