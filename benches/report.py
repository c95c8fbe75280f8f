"""Tables and targets, as Markdown."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import datasets
from results import MIB, Results
from tools import Case

Metric = Literal["wall", "wall a symbol", "CPU", "MiB", "disk a symbol", "written a symbol", "verify", "speed-up"]


@dataclass(frozen=True)
class Target:
    """A limit on a figure of a case, or on its ratio to that of another."""

    what: str
    case: Case
    metric: Metric
    limit: float
    against: Case | None = None
    at_least: bool = False

    def row(self, results: Results) -> list[str]:
        start = [self.case.set, self.case.label, self.what, f"at {'least' if self.at_least else 'most'} {self.limit:g}"]
        if self.case not in results or (self.against and self.against not in results):
            return [*start, "", "not measured"]
        value = self._figure(results, self.case) / (self._figure(results, self.against) if self.against else 1)
        met = value >= self.limit if self.at_least else value <= self.limit
        return [*start, f"{value:.2f}", "met" if met else "**missed**"]

    def _figure(self, results: Results, case: Case) -> float:
        usage, symbols = results.usage(case), datasets.symbols(case.set)
        profile = results.profile(case)
        return {
            "CPU": usage.cpu,
            "written a symbol": usage.written / symbols,
            "verify": results.runs[case][0].verified / usage.wall,
            "speed-up": profile.work / profile.predicted if profile else 0,
            "wall": usage.wall,
            "wall a symbol": usage.wall / symbols,
            "MiB": usage.memory / MIB,
            "disk a symbol": usage.disk / symbols,
        }[self.metric]


@dataclass
class Section:
    title: str
    # Each case, with the one that its ratios are to.
    rows: list[tuple[Case, Case | None]] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    profiled: list[Case] = field(default_factory=list)
    families: list[Case] = field(default_factory=list)
    predicted: list[Case] = field(default_factory=list)

    def cases(self) -> list[Case]:
        return [case for case, _ in self.rows]

    def markdown(self, results: Results) -> str:
        tables = [
            _table(USAGE, [_usage_row(results, case, against) for case, against in self.rows], text=2),
            _table(PARTS, list(_parts_rows(results, self.cases())), text=1),
            _table(PHASES, list(_phase_rows(results, self.profiled)), text=2),
            _table(FAMILIES, list(_family_rows(results, self.families)), text=2),
            _table(PREDICTION, list(_prediction_rows(results, self.predicted)), text=2),
            _table(TARGETS, [target.row(results) for target in self.targets], text=4),
        ]
        return "\n\n".join([f"## {self.title}", *filter(None, tables)])


USAGE = "Set|Tool|Wall, s|CPU, s|ns a symbol|Memory, MiB|Disk, MiB|Disk, B a symbol|Written, B a symbol|Time ratio|Memory ratio"
PARTS = "Set|Parts|Slowest share, s|Preparation, s|Slowest part, s|Join, s|A part's disk, MiB"
PHASES = "Set|Phase of bwtdb|Wall, s|Share"
FAMILIES = "Set|Family|Raw, B a symbol|Stored, B a symbol|Of that, zstd level 1 would leave"
PREDICTION = "Set|Run|Work, s|Longest chain, s|Predicted wall, s|Predicted speed-up|Measured speed-up"
TARGETS = "Set|Run|Target|Limit|Measured|Verdict"


def _table(header: str, rows: Sequence[Sequence[str]], text: int) -> str:
    """The first `text` columns are set to the left. Short rows are filled up; no rows make no table."""
    names = header.split("|")
    rule = ["---"] * text + ["---:"] * (len(names) - text)
    lines = ([*row, *[""] * (len(names) - len(row))] for row in [names, rule, *rows])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def _usage_row(results: Results, case: Case, against: Case | None) -> list[str]:
    if case not in results:
        return [case.set, case.label, "**failed**" if case in results.failures else "not measured"]
    usage, symbols = results.usage(case), datasets.symbols(case.set)
    row = [case.set, case.label, f"{usage.wall:.2f}", f"{usage.cpu:.2f}", f"{1e9 * usage.wall / symbols:.0f}"]
    row += [f"{usage.memory / MIB:,.0f}", f"{usage.disk / MIB:,.0f}", f"{usage.disk / symbols:.2f}"]
    row += [f"{usage.written / symbols:.1f}"]
    if against and against in results:
        other = results.usage(against)
        time = (usage.wall / symbols) / (other.wall / datasets.symbols(against.set))
        row += [f"{time:.2f}", f"{usage.memory / other.memory:.2f}"]
    return row


def _parts_rows(results: Results, cases: Sequence[Case]) -> Iterator[list[str]]:
    for case in cases:
        if case.parts and case in results:
            stages = results.stages(case)
            times = (f"{max(step.wall for step in stage):.2f}" if stage else "" for stage in stages)
            yield [case.set, str(case.parts), *times, f"{max(part.disk for part in stages[2]) / MIB:,.0f}"]


def _phase_rows(results: Results, cases: Sequence[Case]) -> Iterator[list[str]]:
    for case in cases:
        phases = results.phases(case) if case in results else {}
        for name, seconds in phases.items():
            yield [case.set, name, f"{seconds:.2f}", f"{seconds / sum(phases.values()):.0%}"]


def _family_rows(results: Results, cases: Sequence[Case]) -> Iterator[list[str]]:
    for case in cases:
        if case in results and (profile := results.profile(case)):
            symbols = datasets.symbols(case.set)
            for name, (raw, stored, left) in profile.families.items():
                yield [case.set, name, f"{raw / symbols:.2f}", f"{stored / symbols:.2f}", f"{left:.0%}"]


def _prediction_rows(results: Results, cases: Sequence[Case]) -> Iterator[list[str]]:
    """A speed-up is the work over the wall time. It can be measured only where each thread had a core."""
    for case in cases:
        if case in results and (profile := results.profile(case)):
            figures = [profile.work, profile.chain, profile.predicted, profile.work / profile.predicted]
            if profile.threads <= len(os.sched_getaffinity(0)):
                figures.append(profile.work / results.usage(case).wall)
            yield [case.set, case.label, *(f"{figure:.2f}" for figure in figures)]
