"""Measures the size of archives beside gzip, xz, CRAM and SPRING, and the time to write, read and verify them.

Every archive is extracted and compared with its input. The figures are printed as Markdown.
"""

import argparse
import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import datasets
import tools
from measure import BenchError, Command, Usage, measure, need, say
from results import MIB, machine

PEERS = {"gzip": "`gzip`", "xz": "`xz -9`", "cram": "CRAM 3.1", "spring": "SPRING"}
# xz -9 takes minutes on more than this.
MOST_FOR_XZ = 100 << 20


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    fastq_sets = [name for name in datasets.NAMES if name not in datasets.SUFFIXES]
    add("--sets", nargs="+", choices=fastq_sets, default=["illumina", "srr059298", "ecoli30"], metavar="SET")
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="default: all; SPRING only if on the PATH")
    add("--inputs", nargs="+", choices=["fastq", "sequences"], default=["fastq", "sequences"], help="default: both")
    add("--brief", action="store_true", help="leave out the other forms of archive, unpack and verify")
    add("--slow", action="store_true", help="run xz on large sets too")
    add("--memory", default="256M", metavar="SIZE", help="for every command of bwtdb (default: 256M)")
    add("--threads", default=2, type=int, metavar="N", help="likewise (default: 2)")
    add("--data", metavar="DIR", type=Path, default=tools.TARGET / "bench-data", help="where the sets are kept")
    add("--scratch", metavar="DIR", type=Path, default=tools.TARGET / "bench-scratch", help="where the tools work")
    add("--bwtdb", metavar="PATH", type=Path, help="the program to measure (default: build it)")
    return parser.parse_args()


def write_input(data: datasets.DataSet, path: Path, whole: bool) -> str:
    """Writes the FASTQ file or only its sequences, and returns the SHA-256 of that."""
    expected = hashlib.sha256()
    with path.open("wb") as out:
        for record in data.records():
            text = record if whole else record.splitlines(keepends=True)[1]
            out.write(text)
            expected.update(text)
    return expected.hexdigest()


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def into(file: str, command: Command) -> Command:
    return ["sh", "-c", f'exec "$@" > {file}', "sh", *command]


def peer_command(peer: str, threads: int) -> Command:
    if peer == "spring":
        return ["spring", "-c", "-t", str(threads), "-i", "input", "-o", "out"]
    if peer == "cram":
        return [need("samtools", "samtools"), "import", "-0", "input", "-O", "cram,version=3.1,archive", "-o", "out"]
    return into(
        "out", ["gzip", "-c", "input"] if peer == "gzip" else [need("xz", "xz-utils"), "-9", "-T1", "-c", "input"]
    )


def rows(name: str, whole: bool, options: argparse.Namespace, folder: Path) -> Iterator[tuple[str, int, Usage]]:
    """What was run, the bytes of the archive that it made or 0, and what that cost."""

    def bwtdb(*words: str) -> Command:
        return [options.bwtdb, *words, "--quiet", "--memory", options.memory, "--threads", options.threads]

    def run(label: str, command: Command, made: str | None = None) -> tuple[str, int, Usage]:
        say(f"{name}: {label}")
        usage, _ = measure(command, folder)
        return label, (folder / made).stat().st_size if made else 0, usage

    data = datasets.get(name, options.data)
    expected = write_input(data, folder / "input", whole)
    for peer in options.peers:
        is_slow = peer == "xz" and (folder / "input").stat().st_size > MOST_FOR_XZ and not options.slow
        if not is_slow and (whole or peer in ("gzip", "xz")) and (peer != "spring" or shutil.which("spring")):
            yield run(PEERS[peer], peer_command(peer, options.threads), "out")

    yield run("`build`", bwtdb("build", "-o", "store", "input", *(["--qualities"] if whole else [])))
    yield run("`pack`", bwtdb("pack", "store", "-o", "archive"), "archive")
    yield run("`extract --original`", into("out", bwtdb("extract", "archive", "--original")))
    if digest(folder / "out") != expected:
        raise BenchError(f"the archive of {name} does not give its input back")
    printed = ["extract", "archive", "--format", "fastq" if whole else "lines"]
    spread = [str(data.strings * tenth // 10 - 1) for tenth in range(1, 11)]
    for label, numbers in ("all reads", []), ("the first ten", ["0..10"]), ("ten far apart", spread):
        yield run(f"`extract` of {label}", into("out", bwtdb(*printed, *numbers)))
    if not whole and not options.brief:
        yield run("`pack --keep-bwt`", bwtdb("pack", "store", "-o", "other", "--keep-bwt"), "other")
        yield run("`pack --all-arrays`", bwtdb("pack", "store", "-o", "other", "--all-arrays"), "other")
        yield run("`unpack`", bwtdb("unpack", "archive", "-o", "copy"))
        yield run("`verify` of the store", bwtdb("verify", "store"))
        yield run("`verify --deep` of the store", bwtdb("verify", "store", "--deep"))


def main() -> None:
    options = arguments()
    options.bwtdb = (options.bwtdb or tools.build_bwtdb()).resolve()
    options.scratch.mkdir(parents=True, exist_ok=True)
    print(f"{machine()}; `--memory {options.memory} --threads {options.threads}`\n")
    print("| Set | Input | Command | Bytes | Bits a symbol | Seconds | Processor seconds | Peak MiB |")
    print("|---|---|---|---:|---:|---:|---:|---:|")
    for name in options.sets:
        for whole in (kind == "fastq" for kind in options.inputs):
            with tempfile.TemporaryDirectory(dir=options.scratch.resolve()) as work:
                Path(work, "run").mkdir()
                for label, size, usage in rows(name, whole, options, Path(work, "run")):
                    sizes = f"{size:,} | {8 * size / datasets.symbols(name):.3f}" if size else " | "
                    costs = f"{usage.wall:.2f} | {usage.cpu:.2f} | {usage.memory / MIB:.0f}"
                    print(
                        f"| `{name}` | {'FASTQ' if whole else 'sequences'} | {label} | {sizes} | {costs} |", flush=True
                    )


if __name__ == "__main__":
    try:
        main()
    except BenchError as error:
        sys.exit(f"error: {error}")
