"""Measures appending, removing and building accurate long reads, checks every result, and prints Markdown tables.

`small` takes about two minutes on two cores. `large` has ten times the data.
"""

import argparse
import hashlib
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median

import datasets
import tools
from measure import BenchError, Usage, measure, say

MIB = 1 << 20
# For each size: the short reads, the long reads, and the species and strain of the genomes behind both.
SIZES = {"small": ("ecoli30", "ecoli-long", "E.Coli", "MG1655-K12"), "large": ("mix30", "mix-long", "*", "*")}
COVERAGE = 30
LENGTHS = (10_000, 20_000)
SUBSTITUTION_RATE = 0.001
COMPLEMENT = bytes.maketrans(b"ACGTRYKMBVDH", b"TGCAYRMKVBHD")


@dataclass(frozen=True)
class Row:
    """Measurements of one piece of work, and what its last run printed."""

    work: str
    runs: list[Usage]
    log: str = ""

    @property
    def wall(self) -> float:
        return median(run.wall for run in self.runs)


def long_reads(genomes: bytes) -> Iterator[bytes]:
    """FASTA records of accurate long reads from either strand, in random order."""
    rng = random.Random(1)
    sequences = [b"".join(record.split(b"\n")[1:]).upper() for record in genomes.split(b">")[1:]]
    sequences = [sequence for sequence in sequences if len(sequence) >= LENGTHS[1]]
    weights = [len(sequence) for sequence in sequences]
    for number in range(2 * COVERAGE * sum(weights) // sum(LENGTHS)):
        [sequence], length = rng.choices(sequences, weights), rng.randint(*LENGTHS)
        start = rng.randrange(len(sequence) - length + 1)
        read = bytearray(sequence[start : start + length])
        at = int(rng.expovariate(SUBSTITUTION_RATE))
        while at < length:
            read[at] = rng.choice([base for base in b"ACGT" if base != read[at]])
            at += 1 + int(rng.expovariate(SUBSTITUTION_RATE))
        yield b">%d\n%s\n" % (number, read.translate(COMPLEMENT)[::-1] if rng.random() < 0.5 else read)


def get_long_reads(size: str, folder: Path) -> Path:
    _, name, species, strain = SIZES[size]
    path = folder / f"{name}.fa"
    if not path.exists():
        say(f"making {path}")
        folder.mkdir(parents=True, exist_ok=True)
        with path.with_suffix(".part").open("wb") as out:
            out.writelines(long_reads(datasets._genomes(folder / "debs", species, strain)))
        path.with_suffix(".part").rename(path)
    return path


@dataclass(frozen=True)
class Bench:
    program: Path
    folder: Path
    repeat: int

    def run(self, memory: str, *words: str | Path) -> tuple[Usage, str]:
        # Otherwise the kernel writes earlier files out in the middle of the run.
        os.sync()
        return measure([self.program, *words, "--memory", memory, "--threads", 2], self.folder / "work")

    def rows(self, memory: str, commands: dict[str, list[str | Path]], digests: list[datasets.Digests]) -> list[Row]:
        """Runs the commands in turn, several times over. After each, the store must have the digests given for it."""
        results: dict[str, list[tuple[Usage, str]]] = {work: [] for work in commands}
        for turn in range(self.repeat):
            for number, (work, words) in enumerate(commands.items()):
                results[work].append(self.run(memory, *words))
                say(f"{work}: {results[work][-1][0].wall:.2f} s")
                if turn == 0 and digests and self.digests() != digests[number]:
                    raise BenchError(f"{work} gave wrong arrays")
        return [Row(work, [usage for usage, _ in runs], runs[-1][1]) for work, runs in results.items()]

    def digests(self) -> datasets.Digests:
        def digest(array: str) -> str:
            command: list[str | Path] = [self.program, "export", "--quiet", self.folder / "work/store", array, "-"]
            sha = hashlib.sha256()
            with subprocess.Popen(command, stdout=subprocess.PIPE) as export:
                while export.stdout and (chunk := export.stdout.read(MIB)):
                    sha.update(chunk)
            return sha.hexdigest()

        return digest("--bwt"), digest("--lcp")

    def appends(self, name: str, data: datasets.DataSet) -> list[Row]:
        """The append completes the set, so its right answer is known, and the removal takes the same strings out."""
        old, new = self.folder / "old.fq", self.folder / "new.fq"
        data.split(1, old, new)
        [build] = self.rows("512M", {f"Build `{name}` less 1%": ["build", "--force", "-o", "store", old]}, [])
        old.unlink()
        commands: dict[str, list[str | Path]] = {
            "Append that 1%": ["append", "store", new],
            "Remove it again": ["remove", "store", "--input", new],
        }
        assert data.digests
        return [build, *self.rows("512M", commands, [data.digests, self.digests()])]

    def long(self, path: Path, libsais: Path | None) -> list[Row]:
        """Without libsais, whose memory is ten bytes a symbol, `verify --deep` checks the arrays."""
        rows, digests = [], []
        if libsais:
            runs = []
            for _ in range(self.repeat):
                usage, printed = measure([libsais, path], self.folder / "libsais")
                bwt, lcp, hashing_wall, hashing_cpu = printed.split()
                runs.append(Usage(usage.wall - float(hashing_wall), usage.cpu - float(hashing_cpu), usage.memory, 0, 0))
            rows, digests = [Row(f"libsais on `{path.stem}`", runs)], [(bwt, lcp)]
        rows += self.rows("256M", {f"Build `{path.stem}`": ["build", "--force", "-o", "store", path]}, digests)
        if not libsais:
            self.run("2G", "verify", "--deep", "store")
        return rows


def phases(log: str) -> str:
    """The seconds of each phase, summed over batches and folds. A line with a percentage starts no phase."""
    starts = re.findall(r"^\[ *([\d.]+) s\] (?!\d+% )(.*)$", log, re.MULTILINE)
    seconds: dict[str, float] = {}
    for (start, text), (end, _) in pairwise(starts):
        name = re.sub(r"^.*: |(?<=^reading) .*", "", text)
        seconds[name] = seconds.get(name, 0) + float(end) - float(start)
    return ", ".join(f"{name} {time:.1f}" for name, time in seconds.items() if time >= 0.05)


def table(rows: list[Row]) -> str:
    lines = [
        "| Work | Seconds | CPU seconds | Of the first row | ns a symbol | Memory, MiB | Peak disk, MiB | Phases, s |",
        "|---|---:|---:|---:|---:|---:|---:|---|",
    ]
    for row in rows:
        symbols = re.search(r"([\d,]+) symbols$", row.log, re.MULTILINE)
        rate = f"{1e9 * row.wall / int(symbols[1].replace(',', '')):.1f}" if symbols else ""
        cpu = median(run.cpu for run in row.runs)
        memory, disk = max(run.memory for run in row.runs) // MIB, max(run.disk for run in row.runs) // MIB
        ratio = row.wall / rows[0].wall
        lines.append(
            f"| {row.work} | {row.wall:.2f} | {cpu:.1f} | {ratio:.2f} | {rate} | {memory} | {disk} | {phases(row.log)} |"
        )
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("size", nargs="?", choices=SIZES, default="small")
    add("--only", choices=["append", "long"], help="run one half")
    add("--repeat", metavar="N", type=int, default=1, help="run everything N times, and report medians")
    add("--data", metavar="DIR", type=Path, default=tools.TARGET / "bench-data", help="where the sets are kept")
    add("--scratch", metavar="DIR", type=Path, default=tools.TARGET / "bench-scratch", help="where the tools work")
    add("--bwtdb", metavar="PATH", type=Path, help="the program to measure (default: build it)")
    options = parser.parse_args()
    program, data = (options.bwtdb or tools.build_bwtdb()).resolve(), options.data.resolve()
    options.scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.scratch.resolve()) as folder:
        bench, name = Bench(program, Path(folder), max(options.repeat, 1)), SIZES[options.size][0]
        if options.only != "long":
            print(table(bench.appends(name, datasets.get(name, data))), flush=True)
            shutil.rmtree(bench.folder / "work")
        if options.only != "append":
            libsais = tools.build_libsais() if options.size == "small" else None
            print(table(bench.long(get_long_reads(options.size, data), libsais)))


if __name__ == "__main__":
    try:
        main()
    except (BenchError, OSError, subprocess.CalledProcessError) as problem:
        sys.exit(f"error: {problem}")
