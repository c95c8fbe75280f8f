"""How each tool is run, and how its output is brought into one form to be compared."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import prediction
from datasets import DataSet, Digests
from measure import BenchError, Command, Usage, in_turn, measure, page_cache

ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
# bwtdb runs under this `ulimit -n`.
OPEN_FILES = 256
# With more threads than this the limit is 8192, or it would keep bwtdb from using them.
FEW_THREADS = 8
# The budget of `verify --deep`.
VERIFY_MEMORY = "12G"


@dataclass(frozen=True)
class Case:
    """One thing to measure. The options are bwtdb's."""

    set: str
    tool: str = "bwtdb"
    mebibytes: int = 256
    threads: int = 2
    # Build in so many parts and join them, and before that order the cuts in so many shares.
    parts: int = 0
    shares: int = 0
    # Build most of the set, and measure appending the rest, which is so many percent of it.
    append: int = 0
    # Read the set from so many gzip files.
    gzip_files: int = 0
    # Leave only so many mebibytes of the machine for the page cache.
    cache: int = 0
    # Use no vector instructions beyond these: "none", "avx2" or "widest". Many machines have nothing beyond AVX2.
    simd: str = "avx2"
    # Record the tasks and the families' bytes, which takes a little time.
    profile: bool = False

    @property
    def label(self) -> str:
        if self.tool != "bwtdb":
            return self.tool
        words = [f"bwtdb {self.mebibytes}M" if self.mebibytes % 1024 else f"bwtdb {self.mebibytes // 1024}G"]
        words += [f"{self.threads} thread{'s' * (self.threads > 1)}"] if self.threads != 2 else []
        words += [f"{self.parts} part{'s' * (self.parts > 1)}"] if self.parts else []
        words += [f"{self.shares} shares"] if self.shares else []
        words += [f"append {self.append}%"] if self.append else []
        words += [f"{self.gzip_files} gzip files"] if self.gzip_files else []
        words += [f"{self.cache}M of page cache"] if self.cache else []
        words += [f"SIMD {self.simd}"] if self.simd != "avx2" else []
        words += ["profiled"] if self.profile else []
        return ", ".join(words)


@dataclass(frozen=True)
class Run:
    """One measurement. With parts, the steps are each share, the preparation, each part and the join."""

    steps: list[Usage]
    digests: Digests | None
    phases: dict[str, float] = field(default_factory=dict)
    profile: prediction.Profile | None = None
    # The seconds of `verify --deep`, which vouches for a set whose digests are not known.
    verified: float = 0


@dataclass(frozen=True)
class Peer:
    """A tool for short reads that leaves a BWT and a one-byte LCP array in its folder."""

    commands: list[str]
    bwt: str
    lcp: str
    # Each of these bytes stands for a terminator.
    terminators: bytes
    # Rows ahead of the first string's terminator.
    skip: int = 0

    def programs(self) -> list[str | None]:
        return [shutil.which(command.split()[0]) for command in self.commands]


PEERS = {
    "eGap": Peer(["eGap reads.fq --lcp --lbytes 1 -m 256 -o out"], "out.bwt", "out.1.lcp", b"\0"),
    # Built with `make LCP=1`.
    "BCR": Peer(["BCR_LCP_GSA reads.fq out"], "out.ebwt", "out.lcp", b"$"),
    "gsufsort": Peer(["gsufsort reads.fq --bwt --lcp 1 --output out"], "out.bwt", "out.1.lcp", b"\0\1", skip=1),
    "grlBWT": Peer(
        [
            "grlbwt-cli reads.txt -t 2 -T . -o out",
            "grl2plain out.rl_bwt out.bwt",
            "bwt2lcp -i out.bwt -o out.lcp -l 1 -t 10",
        ],
        "out.bwt",
        "out.lcp",
        b"\n",
    ),
}
NAMES = ["bwtdb", "libsais", *PEERS]


def build_bwtdb() -> Path:
    subprocess.run([ROOT / "dev", "build"], stdout=sys.stderr, check=True)
    return TARGET / "release/bwtdb"


def build_libsais() -> Path:
    environment = os.environ | {"CFLAGS": "-march=native", "CARGO_TARGET_DIR": str(TARGET / "libsais")}
    command = ["cargo", "build", "--release", "--locked"]
    subprocess.run(command, cwd=ROOT / "benches/libsais", env=environment, check=True)
    return TARGET / "libsais/release/libsais-bench"


def run(case: Case, data: DataSet, built: dict[str, Path], folder: Path) -> Run:
    """Measures a case in an empty folder. `built` has the programs of bwtdb and libsais."""
    data.warm()
    if case.tool in PEERS:
        return _run_peer(PEERS[case.tool], data, folder / "peer")
    if case.tool == "bwtdb":
        return _run_bwtdb(built["bwtdb"], case, data, folder)
    usage, printed = measure([built["libsais"], data.path], folder / "libsais")
    bwt, lcp, hashing_wall, hashing_cpu = printed.split()
    usage = replace(usage, wall=usage.wall - float(hashing_wall), cpu=usage.cpu - float(hashing_cpu))
    return Run([usage], (bwt, lcp))


def _run_bwtdb(program: Path, case: Case, data: DataSet, folder: Path) -> Run:
    def bwtdb(place: str, *words: str | Path) -> tuple[Usage, str]:
        resources: Command = ["--memory", f"{case.mebibytes}M", "--threads", case.threads]
        settings = [f"BWTDB_SIMD={case.simd}", *([f"BWTDB_PROFILE={folder / 'profile'}"] if case.profile else [])]
        open_files = OPEN_FILES if case.threads <= FEW_THREADS else 8192
        with page_cache(case.cache << 20, case.mebibytes << 20):
            return measure(["env", *settings, program, *words, *resources], folder / place, open_files)

    steps = []
    if case.parts:
        parts = [f"part-{number}" for number in range(1, case.parts + 1)]
        prepare = ["build", "-o", "store", "--prepare", *data.options]
        shares = [f"share-{number}" for number in range(1, case.shares + 1)]
        for number, share in enumerate(shares, 1):
            steps.append(bwtdb(share, *prepare, "--part", f"{number}/{case.shares}", data.path)[0])
        steps.append(bwtdb("prepared", *prepare, *([folder / share / "store" for share in shares] or [data.path]))[0])
        for number, part in enumerate(parts, 1):
            which = f"{number}/{case.parts}"
            steps.append(bwtdb(part, "build", "-o", "store", "--part", which, folder / "prepared/store")[0])
        usage, log = bwtdb("whole", "join", "-o", "store", *(folder / part / "store" for part in parts))
    elif case.append:
        old, new = folder / "old", folder / "new"
        data.split(case.append, old, new)
        bwtdb("whole", "build", "-o", "store", *data.options, old)
        # Or the kernel would write it out in the middle of the append.
        old.unlink()
        usage, log = bwtdb("whole", "append", "store", *data.options, new)
    else:
        inputs = data.gzip_files(case.gzip_files) if case.gzip_files else [data.path, *data.more]
        usage, log = bwtdb("whole", "build", "-o", "store", *data.options, *inputs)
    profile = prediction.read(folder / "profile") if case.profile else None
    if data.digests is None:
        verify: Command = [program, "verify", "--deep", "store", "--memory", VERIFY_MEMORY, "--threads", case.threads]
        return Run([*steps, usage], None, phases(log, usage.wall), profile, measure(verify, folder / "whole")[0].wall)
    return Run([*steps, usage], digests(program, folder / "whole/store"), phases(log, usage.wall), profile)


def digests(program: Path, store: Path) -> Digests:
    with ThreadPoolExecutor() as pool:
        bwt, lcp = pool.map(lambda array: _export_digest(program, store, array), ["--bwt", "--lcp"])
    return bwt, lcp


def _export_digest(program: Path, store: Path, array: str) -> str:
    digest = hashlib.sha256()
    with subprocess.Popen([program, "export", "--quiet", store, array, "-"], stdout=subprocess.PIPE) as export:
        while export.stdout and (chunk := export.stdout.read(1 << 20)):
            digest.update(chunk)
    if export.returncode:
        raise BenchError(f"`bwtdb export {array}` ended with status {export.returncode}")
    return digest.hexdigest()


def phases(log: str, wall: float) -> dict[str, float]:
    """The seconds in each phase, summed over those that differ only in their numbers or in the file that they read.

    A line with a percentage starts no phase.
    """
    starts = [(float(at), name) for at, name in re.findall(r"^\[ *([\d.]+) s\] (?!\d+% )(.*)$", log, re.MULTILINE)]
    seconds: dict[str, float] = {}
    for (start, text), (end, _) in pairwise([*starts, (wall, "")]):
        name = re.sub(r"\w+ \d+ of \d+, | [\d-]+ of \d+|(?<=^reading) .*", "", text)
        name = re.sub(r"\b\d+\b", "N", name)
        seconds[name] = seconds.get(name, 0) + end - start
    return seconds


def _run_peer(peer: Peer, data: DataSet, folder: Path) -> Run:
    # The inputs are links, so that they do not count as the tool's disk. Nor is it charged for making the lines.
    folder.mkdir()
    (folder / "reads.fq").symlink_to(data.path)
    if "reads.txt" in peer.commands[0]:
        with (folder.parent / "lines").open("wb") as lines:
            lines.writelines(record.split(b"\n")[1] + b"\n" for record in data.records())
        (folder / "reads.txt").symlink_to(folder.parent / "lines")
    # eGap looks for its helpers beside the path that it was called by.
    programs = [Path(program).resolve() for program in peer.programs() if program]
    commands = zip(programs, peer.commands, strict=True)
    steps = [measure([program, *command.split()[1:]], folder)[0] for program, command in commands]

    bwt, lcp = hashlib.sha256(), hashlib.sha256()
    for chunk in _chunks(folder / peer.bwt, peer.skip):
        bwt.update(chunk.translate(bytes.maketrans(peer.terminators, b"$" * len(peer.terminators))))
    for chunk in _chunks(folder / peer.lcp, peer.skip):
        wide = bytearray(4 * len(chunk))
        wide[::4] = chunk
        lcp.update(wide)
    return Run([in_turn(steps)], (bwt.hexdigest(), lcp.hexdigest()))


def _chunks(path: Path, skip: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(skip)
        while chunk := file.read(1 << 20):
            yield chunk
