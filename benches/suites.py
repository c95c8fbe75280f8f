"""What each suite measures, and the targets that it holds the figures to."""

from collections.abc import Callable
from dataclasses import replace

import datasets
from report import Section, Target
from tools import PEERS, Case


def _in_budget(case: Case) -> Target:
    return Target("peak memory, MiB", case, "MiB", case.mebibytes)


def _small_on_disk(case: Case) -> Target:
    return Target("peak disk, bytes a symbol", case, "disk a symbol", 8)


def compare(sets: list[str]) -> Section:
    section = Section("The tools compared; ratios to libsais")
    for name in sets:
        ours, libsais = Case(name), Case(name, "libsais")
        peers = [Case(name, peer) for peer in PEERS if datasets.is_short_reads(name)]
        section.rows += [(case, libsais) for case in [ours, libsais, *peers]]
        section.targets += [Target("time over libsais's", ours, "wall", 1, libsais)]
        section.targets += [_in_budget(ours), _small_on_disk(ours)]
        section.profiled.append(ours)
    return section


def threads(sets: list[str]) -> Section:
    section = Section("Threads; ratios to two threads")
    for name in sets:
        two, one = Case(name), Case(name, threads=1)
        section.rows += [(two, two), (one, two)]
        section.targets.append(Target("time over that of two threads", one, "wall", 1.7, two, at_least=True))
    return section


def memory(sets: list[str]) -> Section:
    section = Section("Memory budgets; ratios to 256M")
    for name in sets:
        if name in datasets.UNIFORM:
            section.rows.append((Case(name, mebibytes=64), None))
        else:
            section.rows += [(Case(name, mebibytes=budget), Case(name)) for budget in (64, 128, 256, 1024)]
    section.targets = [target(case) for target in (_in_budget, _small_on_disk) for case in section.cases()]
    return section


def scale(sets: list[str]) -> Section:
    small, *larger = map(Case, sets)
    section = Section(f"Scale; ratios to {small.set}, time taken a symbol", [(small, small)], profiled=larger)
    for case in larger:
        section.rows.append((case, small))
        section.targets += [Target(f"time a symbol over {small.set}'s", case, "wall a symbol", 1.3, small)]
        section.targets += [_in_budget(case), _small_on_disk(case)]
    return section


def long(sets: list[str]) -> Section:
    """Only the first set is raced against libsais."""
    first, *others = cases = [Case(name, mebibytes=512) for name in sets]
    libsais = Case(first.set, "libsais")
    rows: list[tuple[Case, Case | None]] = [(first, libsais), (libsais, libsais), *((case, None) for case in others)]
    targets = [Target("time over libsais's", first, "wall", 3, libsais), *map(_in_budget, cases)]
    return Section("Long sequences; ratios to libsais", rows, targets, profiled=[first])


def append(sets: list[str]) -> Section:
    """Each append completes the set, so one build is the yardstick of all, and the right answer is known."""
    section = Section("Appending the last strings of a set to the rest; ratios to one build of the whole")
    for name in sets:
        whole = Case(name, mebibytes=512)
        section.rows.append((whole, whole))
        for percent, limit in {1: 0.25, 10: 1, 100: 1}.items():
            case = replace(whole, append=percent)
            section.rows.append((case, whole))
            section.targets += [Target("time over a whole build's", case, "wall", limit, whole), _in_budget(case)]
        section.profiled.append(replace(whole, append=1))
    return section


def append_large(sets: list[str]) -> Section:
    cases = [Case(name, append=1) for name in sets]
    title = "Appending to an index far larger than the budget"
    return Section(title, [(case, None) for case in cases], [*map(_in_budget, cases)])


def parts(sets: list[str]) -> Section:
    section = Section("Parts, run in turn; wall time is the slowest part and the join; ratios to a whole build")
    for name in sets:
        whole = Case(name)
        section.rows += [(Case(name, parts=count), whole) for count in (0, 1, 2, 4, 8, 16)]
        eight = Case(name, parts=8)
        section.targets += [Target("time over a whole build's", eight, "wall", 0.4, whole), _in_budget(eight)]
    return section


# Each suite, with the sets that it runs on unless told otherwise.
SUITES: dict[str, tuple[Callable[[list[str]], Section], list[str]]] = {
    "compare": (compare, ["ecoli30", "mix3"]),
    "threads": (threads, ["ecoli30"]),
    "memory": (memory, ["ecoli30", *datasets.UNIFORM]),
    "scale": (scale, ["ecoli30", "mix30"]),
    "long": (long, ["pacbio", "proteins", "nanopore", "saureus"]),
    "append": (append, ["ecoli30"]),
    "append-large": (append_large, ["mix30"]),
    "parts": (parts, ["ecoli30"]),
}
