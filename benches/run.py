"""Measures bwtdb and its peers, checks every output, and prints the figures and targets as Markdown.

The exit status is 1 if a tool failed or gave a wrong array. A missed target does not change it.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path

import chart
import datasets
import tools
from measure import BenchError, say
from report import Section
from results import MIB, Results, machine
from suites import SUITES
from tools import Case


def one_of(names: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        for name in names:
            if name.lower() == text.lower():
                return name
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(names)}")

    return parse


def some_of(names: Collection[str]) -> Callable[[str], list[str]]:
    return lambda text: list(dict.fromkeys(map(one_of(names), text.split(","))))


def absolute(text: str) -> Path:
    return Path(text).resolve()


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", type=one_of(SUITES), help=f"{', '.join(SUITES)} (default: compare)")
    add("--data", metavar="DIR", type=absolute, default=tools.TARGET / "bench-data", help="where the sets are kept")
    add("--scratch", metavar="DIR", type=absolute, default=tools.TARGET / "bench-scratch", help="where the tools work")
    add("--bwtdb", metavar="PATH", type=absolute, help="the program to measure (default: build it)")
    add("--libsais", metavar="PATH", type=absolute, help="the program of benches/libsais (default: build it)")
    add("--sets", metavar="A,B", type=some_of(datasets.NAMES), help=f"for every suite: {', '.join(datasets.NAMES)}")
    add("--tools", metavar="A,B", type=some_of(tools.NAMES), help=f"{', '.join(tools.NAMES)} (default: all found)")
    add("--repeat", metavar="N", type=int, default=3, help="report the medians of N runs (default: 3)")
    add("--json", metavar="FILE", type=absolute, help="write every measurement here, as it is made")
    add("--reuse", metavar="FILE", type=absolute, action="append", help="take over what an earlier --json holds")
    add("--chart", metavar="FILE", type=absolute, help="draw time against memory, from compare and memory, as SVG")
    options = parser.parse_args()
    options.suites = options.suites or ["compare"]
    if options.repeat < 1:
        parser.error("--repeat must be at least 1")
    if options.chart and not {"compare", "memory"} & set(options.suites):
        parser.error("--chart needs the suite compare or memory")
    for path in (options.json, options.chart):
        if path and not path.parent.is_dir():
            parser.error(f"there is no folder {path.parent}")
    for program in (options.bwtdb, options.libsais):
        if program and not program.is_file():
            parser.error(f"there is no program {program}")
    return options


def plan(options: argparse.Namespace, results: Results) -> dict[str, Section]:
    """The suites, without the rows of tools that are not wanted or not there."""
    absent = {name for name, peer in tools.PEERS.items() if not all(peer.programs())}
    sections = {}
    for name in options.suites:
        suite, sets = SUITES[name]
        sections[name] = section = suite(options.sets or sets)
        section.rows = [row for row in section.rows if row[0].tool in (options.tools or tools.NAMES)]
        lacking = {case for case in section.cases() if case.tool in absent and case not in results}
        if lacking:
            message = f"not on PATH: {', '.join(sorted({case.tool for case in lacking}))}"
            if options.tools:
                raise BenchError(message)
            say(message)
        section.rows = [row for row in section.rows if row[0] not in lacking]
    return sections


def measure_all(cases: list[Case], options: argparse.Namespace, results: Results) -> None:
    """Round after round, so that a slow spell of the machine falls on all cases alike."""
    due = [case for done in range(options.repeat) for case in cases if len(results.runs.get(case, [])) <= done]
    built = {}
    if any(case.tool == "bwtdb" for case in due):
        built["bwtdb"] = options.bwtdb or tools.build_bwtdb()
    if any(case.tool == "libsais" for case in due):
        built["libsais"] = options.libsais or tools.build_libsais()
    sets = {name: datasets.get(name, options.data) for name in dict.fromkeys(case.set for case in due)}
    options.scratch.mkdir(parents=True, exist_ok=True)
    for number, case in enumerate(due, 1):
        if case in results.failures:
            continue
        data = sets[case.set]
        try:
            with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
                run = tools.run(case, data, built, Path(folder))
            for array, found, right in zip(["BWT", "LCP array"], run.digests or (), data.digests or (), strict=False):
                if found != right:
                    raise BenchError(f"the SHA-256 of the {array} is {found}, but should be {right}")
            results.runs.setdefault(case, []).append(run)
            outcome = f"{sum(step.wall for step in run.steps):.2f} s, {results.usage(case).memory / MIB:.0f} MiB"
        except (BenchError, OSError) as error:
            outcome = results.failures[case] = str(error)
        say(f"[{number}/{len(due)}] {case.set}, {case.label}: {outcome}")
        if options.json:
            results.save(options.json)


def draw(path: Path, sections: dict[str, Section], results: Results) -> None:
    """Of the first set that was measured."""
    charted = [sections[name] for name in ("compare", "memory") if name in sections]
    cases = [case for section in charted for case in section.cases() if case in results]
    if not cases:
        raise BenchError("nothing was measured for the chart")
    path.write_text(chart.svg(results, [case for case in cases if case.set == cases[0].set]))


def main() -> int:
    options, results = arguments(), Results()
    for path in options.reuse or []:
        try:
            results.load(path)
        except (ValueError, KeyError, TypeError) as error:
            raise BenchError(f"{path} was not written by --json") from error
    reused = set(results.runs)
    sections = plan(options, results)
    cases = list(dict.fromkeys(case for section in sections.values() for case in section.cases()))
    status = 0
    try:
        measure_all(cases, options, results)
    except KeyboardInterrupt:
        say("interrupted; this is what was measured")
        status = 130

    print(f"{machine()}. With few threads, bwtdb ran under `ulimit -n {tools.OPEN_FILES}`.")
    print("Unless a row says otherwise, it had two threads and `BWTDB_SIMD=avx2`.")
    if options.repeat > 1:
        print(f"Times are medians of {options.repeat} runs, and peaks the highest.")
    if earlier := reused.intersection(cases):
        print(f"Figures of {', '.join(sorted({case.tool for case in earlier}))} come from an earlier run.")
    for section in sections.values():
        print(f"\n{section.markdown(results)}")
    right = sum(case in results for case in cases)
    print(f"\n{right} of {len(cases)} cases gave the known BWT and LCP array of their set, or passed verify.")
    for case, failure in results.failures.items():
        say(f"FAILED: {case.set}, {case.label}: {failure}")
    if options.json:
        results.save(options.json)
    if options.chart:
        draw(options.chart, sections, results)
    return 1 if results.failures else status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (BenchError, OSError, subprocess.CalledProcessError) as problem:
        sys.exit(f"error: {problem}")
