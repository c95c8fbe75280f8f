"""Measures appending and removing, checks every result, and prints a Markdown table. `large` has ten times the data."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import datasets
import tools
from measure import BenchError, Usage, measure, say
from results import MIB

SIZES = {"small": "ecoli30", "large": "mix30"}


@dataclass(frozen=True)
class Row:
    """Measurements of one piece of work, and what its last run printed."""

    work: str
    runs: list[Usage]
    log: str

    @property
    def wall(self) -> float:
        return median(run.wall for run in self.runs)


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
        return tools.digests(self.program, self.folder / "work/store")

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
        seconds = tools.phases(row.log, row.runs[-1].wall)
        phases = ", ".join(f"{name} {time:.1f}" for name, time in seconds.items() if time >= 0.05)
        lines.append(
            f"| {row.work} | {row.wall:.2f} | {cpu:.1f} | {ratio:.2f} | {rate} | {memory} | {disk} | {phases} |"
        )
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("size", nargs="?", choices=SIZES, default="small")
    add("--repeat", metavar="N", type=int, default=1, help="run everything N times, and report medians")
    add("--data", metavar="DIR", type=Path, default=tools.TARGET / "bench-data", help="where the sets are kept")
    add("--scratch", metavar="DIR", type=Path, default=tools.TARGET / "bench-scratch", help="where the tools work")
    add("--bwtdb", metavar="PATH", type=Path, help="the program to measure (default: build it)")
    options = parser.parse_args()
    program, data = (options.bwtdb or tools.build_bwtdb()).resolve(), options.data.resolve()
    options.scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.scratch.resolve()) as folder:
        bench, name = Bench(program, Path(folder), max(options.repeat, 1)), SIZES[options.size]
        print(table(bench.appends(name, datasets.get(name, data))))


if __name__ == "__main__":
    try:
        main()
    except (BenchError, OSError, subprocess.CalledProcessError) as problem:
        sys.exit(f"error: {problem}")
