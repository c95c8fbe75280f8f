"""Measures appending and removing beside libsais, and beside ropebwt3 if that is on PATH, and prints Markdown tables.

Each append completes a data set, so its right arrays are known. They are checked, and so are those after each removal.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import datasets
import tools
from measure import BenchError, Command, Usage, measure, say
from results import MIB

LIBSAIS, BUILD = "libsais, the whole set", "bwtdb build, the whole set"
ROPEBWT3 = ["ropebwt3", "build", "-2", "-R", "-t2"]


@dataclass
class Bench:
    """The measurements of one data set."""

    data: datasets.DataSet
    built: dict[str, Path]
    folder: Path
    memory: str
    repeat: int
    runs: dict[str, list[Usage]] = field(default_factory=dict)
    # What the last run of each piece of work printed.
    logs: dict[str, str] = field(default_factory=dict)

    def run(self, work: str, command: Command, place: str) -> None:
        # Otherwise the kernel writes earlier files out in the middle of the run.
        os.sync()
        usage, self.logs[work] = measure(command, self.folder / place)
        self.runs.setdefault(work, []).append(usage)
        say(f"{work}: {usage.wall:.2f} s")

    def command(self, *words: str | Path) -> Command:
        return [self.built["bwtdb"], *words, "--memory", self.memory, "--threads", 2]

    def digests(self) -> datasets.Digests:
        return tools.digests(self.built["bwtdb"], self.folder / "bwtdb/store")

    def whole(self) -> None:
        """Measures the two yardsticks."""
        for _ in range(self.repeat):
            libsais = tools.run(tools.Case("", tool="libsais"), self.data, self.built, self.folder)
            self.runs.setdefault(LIBSAIS, []).extend(libsais.steps)
            shutil.rmtree(self.folder / "bwtdb", ignore_errors=True)
            self.run(BUILD, self.command("build", "-o", "store", self.data.path), "bwtdb")

    def grow(self, percent: int) -> None:
        """Appends the last strings of the set to an index of the others, and takes them out again."""
        old, new = self.folder / "old", self.folder / "new"
        self.data.split(percent, old, new)
        measure(self.command("build", "--force", "-o", "store", old), self.folder / "bwtdb")
        steps = [
            (f"bwtdb append, {percent}%", self.command("append", "store", new), self.data.digests),
            (f"bwtdb remove, {percent}%", self.command("remove", "store", "--input", new), self.digests()),
        ]
        for turn in range(self.repeat):
            for work, command, digests in steps:
                self.run(work, command, "bwtdb")
                if turn == 0 and self.digests() != digests:
                    raise BenchError(f"{work} gave wrong arrays")
        if shutil.which(ROPEBWT3[0]):
            shutil.rmtree(self.folder / "ropebwt3", ignore_errors=True)
            self.run(f"ropebwt3 build, all but the {percent}%", [*ROPEBWT3, "-bo", "a.fmr", old], "ropebwt3")
            for _ in range(self.repeat):
                self.run(f"ropebwt3 append, {percent}%", [*ROPEBWT3, "-i", "a.fmr", "-bo", "b.fmr", new], "ropebwt3")

    def table(self) -> str:
        lines = [
            "| Work | Seconds | CPU seconds | Of libsais | Of a build | Memory, MiB | Peak disk, MiB | Phases, s |",
            "|---|---:|---:|---:|---:|---:|---:|---|",
        ]
        walls = {work: median(run.wall for run in runs) for work, runs in self.runs.items()}
        for work, runs in self.runs.items():
            wall, cpu = walls[work], median(run.cpu for run in runs)
            ratios = f"{wall / walls[LIBSAIS]:.3f} | {wall / walls[BUILD]:.2f}"
            peaks = f"{max(run.memory for run in runs) // MIB} | {max(run.disk for run in runs) // MIB}"
            seconds = tools.phases(self.logs.get(work, ""), runs[-1].wall)
            phases = ", ".join(f"{name} {time:.2f}" for name, time in seconds.items() if time >= 0.05)
            lines.append(f"| {work} | {wall:.2f} | {cpu:.1f} | {ratios} | {peaks} | {phases} |")
        return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sets", metavar="SET", nargs="*", default=["ecoli30", "pacbio"], help="default: ecoli30 pacbio")
    add("--percent", metavar="N", type=int, nargs="+", default=[1], help="append N strings for every 100 old ones")
    add("--memory", metavar="SIZE", default="512M", help="bwtdb's budget")
    add("--repeat", metavar="N", type=int, default=1, help="run everything N times, and report medians")
    add("--data", metavar="DIR", type=Path, default=tools.TARGET / "bench-data", help="where the sets are kept")
    add("--scratch", metavar="DIR", type=Path, default=tools.TARGET / "bench-scratch", help="where the tools work")
    add("--bwtdb", metavar="PATH", type=Path, help="the program to measure (default: build it)")
    add("--libsais", metavar="PATH", type=Path, help="the yardstick's program (default: build it)")
    options = parser.parse_args()
    if unknown := [name for name in options.sets if not datasets.RECORDED.get(name, {}).get("bwt_sha256")]:
        parser.error(f"benches/datasets.tsv has no digests for {', '.join(unknown)}")
    built = {
        "bwtdb": (options.bwtdb or tools.build_bwtdb()).resolve(),
        "libsais": (options.libsais or tools.build_libsais()).resolve(),
    }
    options.scratch.mkdir(parents=True, exist_ok=True)
    for name in options.sets:
        with tempfile.TemporaryDirectory(dir=options.scratch.resolve()) as folder:
            data = datasets.get(name, options.data.resolve())
            bench = Bench(data, built, Path(folder), options.memory, max(options.repeat, 1))
            bench.whole()
            for percent in options.percent:
                bench.grow(percent)
            print(f"`{name}`\n\n{bench.table()}\n", flush=True)


if __name__ == "__main__":
    try:
        main()
    except (BenchError, OSError, subprocess.CalledProcessError) as problem:
        sys.exit(f"error: {problem}")
