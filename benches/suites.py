"""What each suite measures, and the targets that it holds the figures to."""

from collections.abc import Callable
from dataclasses import replace

import datasets
from report import Section, Target
from tools import PEERS, Case

# The most time that a build may take, as a multiple of libsais's.
OVER_LIBSAIS = {
    "ecoli30": 0.5,
    "mix3": 0.65,
    "illumina": 0.9,
    "srr059298": 0.9,
    "amplicons": 0.8,
    "pacbio": 0.8,
    "hifi": 0.8,
    "nanopore": 1.3,
    "saureus": 1.3,
    "proteins": 1.3,
}
# The most bytes a symbol that a build may write in all, and that it may hold on disk at once.
WRITTEN = {"ecoli30": 12, "mix3": 12, datasets.THRICE: 40}
PEAK_DISK = {"ecoli30": 4, "mix3": 4}


def _in_budget(case: Case) -> Target:
    return Target("peak memory, MiB", case, "MiB", case.mebibytes)


def _small_on_disk(case: Case) -> Target:
    return Target("peak disk, bytes a symbol", case, "disk a symbol", PEAK_DISK.get(case.set, 8))


def _frugal(case: Case) -> list[Target]:
    targets = [_in_budget(case), _small_on_disk(case)]
    if case.set in WRITTEN:
        targets.append(Target("bytes written a symbol", case, "written a symbol", WRITTEN[case.set]))
    return targets


def _slower_a_symbol(case: Case, against: Case, limit: float) -> Target:
    return Target(f"time a symbol over {against.set}'s", case, "wall a symbol", limit, against)


def compare(sets: list[str]) -> Section:
    section = Section("The tools compared; ratios to libsais")
    for name in sets:
        ours, libsais = Case(name), Case(name, "libsais")
        peers = [Case(name, peer) for peer in PEERS if datasets.is_short_reads(name)]
        section.rows += [(case, libsais) for case in [ours, libsais, *peers]]
        section.targets += [Target("time over libsais's", ours, "wall", OVER_LIBSAIS.get(name, 1), libsais)]
        section.targets += _frugal(ours)
        section.profiled.append(ours)
    return section


def families(sets: list[str]) -> Section:
    cases = [Case(name, profile=True) for name in sets]
    return Section("The bytes of each column family", [(case, None) for case in cases], families=cases)


def simd(sets: list[str]) -> Section:
    section = Section("Instruction sets; ratios to the widest that the processor has")
    for name in sets:
        widest, avx2 = Case(name, simd="widest"), Case(name)
        section.rows += [(case, widest) for case in (widest, avx2, Case(name, simd="none"))]
        section.targets.append(Target("time over that of the widest", avx2, "wall", 1.15, widest))
    return section


def predict(sets: list[str]) -> Section:
    section = Section("Many cores, predicted from the tasks' processor time")
    for name in sets:
        cases = [Case(name, mebibytes=8192, threads=count, gzip_files=16, profile=True) for count in (2, 16, 64)]
        section.rows += [(case, None) for case in cases]
        section.predicted += cases
        least = 12 if datasets.symbols(name) > 10**9 else 8
        section.targets.append(Target("predicted speed-up", cases[1], "speed-up", least, at_least=True))
    return section


def threads(sets: list[str]) -> Section:
    section = Section("Threads; ratios to two threads")
    for name in sets:
        one, two, *many = (Case(name, mebibytes=1024, threads=count) for count in (1, 2, 16, 64))
        section.rows += [(case, two) for case in (one, two, *many)]
        section.targets += [Target("processor time over that of two threads", case, "CPU", 1.2, two) for case in many]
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
                Target("time over that with 256M", Case(name, mebibytes=64), "wall", 1.2, Case(name))
            )
    section.targets += [target(case) for target in (_in_budget, _small_on_disk) for case in section.cases()]
    return section


def scale(sets: list[str]) -> Section:
    small, *larger = map(Case, sets)
    section = Section(f"Scale; ratios to {small.set}, time taken a symbol", [(small, small)], profiled=larger)
    for case in larger:
        section.rows.append((case, small))
        section.targets += [_slower_a_symbol(case, small, 1.2 if case.set == datasets.THRICE else 1.25), *_frugal(case)]
        if case.set == datasets.THRICE:
            section.targets.append(Target("time of verify --deep over the build's", case, "verify", 0.5))
    return section


def cache(sets: list[str]) -> Section:
    small, *larger = Case(sets[0]), *(Case(name, cache=1536) for name in sets[1:])
    targets = [_slower_a_symbol(case, small, 1.2) for case in larger]
    return Section("Little page cache; time taken a symbol", [(case, small) for case in (small, *larger)], targets)


def hard(sets: list[str]) -> Section:
    usual, cases = Case("ecoli30"), [Case(name) for name in sets]
    section = Section("Hard texts; ratios to ecoli30, time taken a symbol", [(case, usual) for case in (usual, *cases)])
    for case in cases:
        section.targets += [_slower_a_symbol(case, usual, 3), _in_budget(case)]
    return section


def chromosome(sets: list[str]) -> Section:
    cases = [Case(name, mebibytes=128) for name in sets]
    targets = [_in_budget(case) for case in cases]
    return Section("A string that is longer than the memory", [(case, None) for case in cases], targets, cases)


def append(sets: list[str]) -> Section:
    """Each append completes the set, so one build is the yardstick of all, and the right answer is known."""
    section = Section("Appending the last strings of a set to the rest; ratios to one build of the whole")
    for name in sets:
        whole = Case(name, mebibytes=512)
        section.rows.append((whole, whole))
        for percent in (10, 100):
            case = replace(whole, append=percent)
            section.rows.append((case, whole))
            section.targets += [Target("time over a whole build's", case, "wall", 1, whole), _in_budget(case)]
    return section


def parts(sets: list[str]) -> Section:
    section = Section(
        "Parts, run in turn; wall time is the slowest share, the preparation, the slowest part and the join"
    )
    for name in sets:
        libsais, split = Case(name, "libsais"), Case(name, parts=8)
        section.rows += [(case, libsais) for case in (libsais, Case(name), split)]
        if datasets.is_short_reads(name):
            split = replace(split, shares=8)
            section.rows.append((split, libsais))
        section.targets += [Target("time over libsais's", split, "wall", 0.3, libsais), _in_budget(split)]
    return section


# Each suite, with the sets that it runs on unless told otherwise.
SUITES: dict[str, tuple[Callable[[list[str]], Section], list[str]]] = {
    "compare": (compare, [*OVER_LIBSAIS]),
    "families": (families, ["ecoli30"]),
    "simd": (simd, ["ecoli30"]),
    "threads": (threads, ["ecoli30"]),
    "memory": (memory, ["ecoli30", "hifi", *datasets.UNIFORM]),
    "scale": (scale, ["ecoli30", "mix30"]),
    "scale-long": (scale, ["hifi", "hifi10"]),
    "huge": (scale, ["ecoli30", datasets.THRICE]),
    "cache": (cache, ["ecoli30", "mix30"]),
    "predict": (predict, ["mix30", "pacbio"]),
    "hard": (hard, datasets.HARD),
    "chromosome": (chromosome, ["chromosome"]),
    "append": (append, ["ecoli30"]),
    "parts": (parts, ["ecoli30", "pacbio"]),
}
