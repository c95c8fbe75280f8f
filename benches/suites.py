"""What each suite measures, and the targets that it holds the figures to."""

from collections.abc import Callable
from dataclasses import replace

import datasets
from report import Section, Target
from tools import PEERS, Case

OVER_LIBSAIS = {"ecoli30": 0.65, "mix3": 0.65, "illumina": 1, "srr059298": 1, "amplicons": 1.5}


def _in_budget(case: Case) -> Target:
    return Target("peak memory, MiB", case, "MiB", case.mebibytes)


def _small_on_disk(case: Case) -> Target:
    return Target("peak disk, bytes a symbol", case, "disk a symbol", 6 if case.set == "mix3" else 8)


def compare(sets: list[str]) -> Section:
    section = Section("The tools compared; ratios to libsais")
    for name in sets:
        ours, libsais = Case(name), Case(name, "libsais")
        peers = [Case(name, peer) for peer in PEERS if datasets.is_short_reads(name)]
        section.rows += [(case, libsais) for case in [ours, libsais, *peers]]
        section.targets += [Target("time over libsais's", ours, "wall", OVER_LIBSAIS.get(name, 1), libsais)]
        section.targets += [_in_budget(ours), _small_on_disk(ours)]
        if name == "mix3":
            section.targets.append(Target("bytes written a symbol", ours, "written a symbol", 23))
        section.profiled.append(ours)
    return section


def families(sets: list[str]) -> Section:
    cases = [Case(name, profile=True) for name in sets]
    return Section("The bytes of each column family", [(case, None) for case in cases], families=cases)


def simd(sets: list[str]) -> Section:
    section = Section("Instruction sets; ratios to the widest that the processor has")
    for name in sets:
        widest, avx2 = Case(name), Case(name, simd="avx2")
        section.rows += [(case, widest) for case in (widest, avx2, Case(name, simd="none"))]
        section.targets.append(Target("time over that of the widest", avx2, "wall", 1.15, widest))
    return section


def predict(sets: list[str]) -> Section:
    section = Section("Many cores, predicted from the tasks' processor time")
    for name in sets:
        cases = [Case(name, mebibytes=8192, threads=count, gzip_files=16, profile=True) for count in (2, 16, 64)]
        section.rows += [(case, None) for case in cases]
        section.predicted += cases
        section.targets.append(Target("predicted speed-up", cases[1], "speed-up", 12, at_least=True))
    return section


def threads(sets: list[str]) -> Section:
    section = Section("Threads; ratios to two threads")
    for name in sets:
        one, two, *many = (Case(name, mebibytes=1024, threads=count) for count in (1, 2, 16, 64))
        section.rows += [(case, two) for case in (one, two, *many)]
        section.targets += [Target("processor time over that of two threads", case, "CPU", 1.25, two) for case in many]
        section.targets.append(Target("time over that of two threads", one, "wall", 1.7, two, at_least=True))
    return section


def memory(sets: list[str]) -> Section:
    section = Section("Memory budgets; ratios to 256M")
    for name in sets:
        if name in datasets.UNIFORM:
            section.rows.append((Case(name, mebibytes=64), None))
        else:
            section.rows += [(Case(name, mebibytes=budget), Case(name)) for budget in (64, 128, 256, 1024)]
            section.targets.append(
                Target("time over that with 256M", Case(name, mebibytes=64), "wall", 1.25, Case(name))
            )
    section.targets += [target(case) for target in (_in_budget, _small_on_disk) for case in section.cases()]
    return section


def scale(sets: list[str]) -> Section:
    small, *larger = map(Case, sets)
    section = Section(f"Scale; ratios to {small.set}, time taken a symbol", [(small, small)], profiled=larger)
    for case in larger:
        section.rows.append((case, small))
        section.targets += [Target(f"time a symbol over {small.set}'s", case, "wall a symbol", 1.3, small)]
        section.targets += [_in_budget(case), _small_on_disk(case)]
        if case.set == datasets.THRICE:
            section.targets.append(Target("bytes written a symbol", case, "written a symbol", 40))
            section.targets.append(Target("time of verify --deep over the build's", case, "verify", 0.5))
    return section


def cache(sets: list[str]) -> Section:
    small, *larger = Case(sets[0]), *(Case(name, cache=1536) for name in sets[1:])
    targets = [Target(f"time a symbol over {small.set}'s", case, "wall a symbol", 1.3, small) for case in larger]
    return Section("Little page cache; time taken a symbol", [(case, small) for case in (small, *larger)], targets)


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
        for percent, limit in {10: 1, 100: 1}.items():
            case = replace(whole, append=percent)
            section.rows.append((case, whole))
            section.targets += [Target("time over a whole build's", case, "wall", limit, whole), _in_budget(case)]
    return section


def parts(sets: list[str]) -> Section:
    section = Section("Parts, run in turn; wall time is the slowest part and the join; ratios to a whole build")
    for name in sets:
        whole = Case(name)
        # A billion symbols repay more parts.
        count, limit = (32, 0.12) if datasets.symbols(name) > 10**9 else (8, 0.25)
        split = Case(name, parts=count)
        section.rows += [(whole, whole), (split, whole)]
        section.targets += [Target("time over a whole build's", split, "wall", limit, whole), _in_budget(split)]
    return section


# Each suite, with the sets that it runs on unless told otherwise.
SUITES: dict[str, tuple[Callable[[list[str]], Section], list[str]]] = {
    "compare": (compare, [*OVER_LIBSAIS]),
    "families": (families, ["ecoli30"]),
    "simd": (simd, ["ecoli30"]),
    "threads": (threads, ["ecoli30"]),
    "memory": (memory, ["ecoli30", *datasets.UNIFORM]),
    "scale": (scale, ["ecoli30", "mix30"]),
    "huge": (scale, ["ecoli30", datasets.THRICE]),
    "cache": (cache, ["ecoli30", "mix30"]),
    "predict": (predict, ["mix30"]),
    "long": (long, ["pacbio", "proteins", "nanopore", "saureus"]),
    "append": (append, ["ecoli30"]),
    "parts": (parts, ["ecoli30"]),
}
