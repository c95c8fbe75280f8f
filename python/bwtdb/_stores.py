"""Making, changing, archiving and describing stores."""

import operator
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Unpack

from . import _native
from ._handle import note_opening, note_writing
from ._task import Path, Resources, Text, all_encoded, encoded, limits, result


class Summary(NamedTuple):
    """What a call that writes a store has made. `symbols` includes the terminators."""

    strings: int
    symbols: int
    store_bytes: int


@dataclass(frozen=True)
class Info:
    """The figures of `bwtdb info`. `inputs` has each input's name and the numbers of its strings.

    `pairing` has each input's pairing and `md5` its MD5, as `bwtdb info --json` gives them.
    """

    format_version: int
    strings: int
    symbols: int
    longest: int
    composition: dict[str, int]
    runs: int | None
    max_lcp: int | None
    mean_lcp: float | None
    inputs: list[tuple[str, range]]
    da: bool
    sa: bool
    qualities: bool
    both_strands: bool
    pairing: list[str | None] = field(default_factory=list)
    md5: list[str | None] = field(default_factory=list)


def _paths(paths: Path | Iterable[Path]) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _ranges(numbers: Iterable[int]) -> list[tuple[int, int]]:
    if isinstance(numbers, range) and numbers.step == 1:
        ranges = [(numbers.start, numbers.stop)] if numbers else []
    else:
        ranges = [(number, number + 1) for number in map(operator.index, numbers)]
    if any(start < 0 for start, _ in ranges):
        raise IndexError("string numbers count from 0")
    return ranges


def _source(
    inputs: Path | Iterable[Path] | None, strings: Iterable[Text] | None
) -> tuple[list[str] | None, Iterator[bytes] | None]:
    if inputs is not None and strings is None:
        return _paths(inputs), None
    if strings is not None and inputs is None:
        return None, all_encoded(strings)
    raise TypeError("give either files as `inputs`, or an iterable as `strings`")


def build(
    store: Path,
    inputs: Path | Iterable[Path] | None = None,
    *,
    strings: Iterable[Text] | None = None,
    da: bool = False,
    sa: bool = False,
    qualities: bool = False,
    both_strands: bool = False,
    dna: bool = False,
    keep_case: bool = False,
    order: Text = "",
    input_format: str | None = None,
    force: bool = False,
    **resources: Unpack[Resources],
) -> Summary:
    """Builds the index of the files `inputs`, or of an iterable of `strings`, into the folder `store`.

    The other keywords are the flags of `bwtdb build`. Strings are taken as plain lines are: without names, and in
    their own case. A build from files that was stopped carries on when it is called again.
    """
    note_writing()
    files, source = _source(inputs, strings)
    arrays = {"da": da, "sa": sa, "qualities": qualities, "both_strands": both_strands}
    shape = {**arrays, "dna": dna, "keep_case": keep_case, "order": encoded(order), "force": force}
    task = _native.build(os.fspath(store), files, input_format, shape, limits(resources))
    return Summary(*result(task, resources, source))


def append(
    store: Path,
    inputs: Path | Iterable[Path] | None = None,
    *,
    strings: Iterable[Text] | None = None,
    input_format: str | None = None,
    **resources: Unpack[Resources],
) -> Summary:
    """Adds the files `inputs`, or an iterable of `strings`, to an index. If it fails, the store stays as it was."""
    note_writing()
    files, source = _source(inputs, strings)
    return Summary(*result(_native.append(os.fspath(store), files, input_format, limits(resources)), resources, source))


def merge(store: Path, stores: Iterable[Path], *, force: bool = False, **resources: Unpack[Resources]) -> Summary:
    """Makes `store` the index of the strings of all `stores`, in their order. `force` replaces an index there."""
    note_writing()
    return Summary(*result(_native.merge(os.fspath(store), _paths(stores), force, limits(resources)), resources))


def remove(
    store: Path, numbers: Iterable[int] = (), *, inputs: Path | Iterable[Path] = (), **resources: Unpack[Resources]
) -> Summary:
    """Takes out the strings with these `numbers`, and those of the `inputs` named as `info` shows them.

    The remaining strings are numbered again in their order.
    """
    note_writing()
    task = _native.remove(os.fspath(store), _ranges(numbers), _paths(inputs), limits(resources))
    return Summary(*result(task, resources))


def pack(
    store: Path,
    archive: Path,
    *,
    all_arrays: bool = False,
    keep_bwt: bool = False,
    force: bool = False,
    **resources: Unpack[Resources],
) -> int:
    """Writes a store as one small file, and returns its size.

    With `all_arrays` it is larger and quicker to unpack. `keep_bwt` keeps the BWT even where the reads themselves would
    be smaller. `force` replaces even a file that holds sequence data.
    """
    note_opening()
    task = _native.pack(os.fspath(store), os.fspath(archive), all_arrays, keep_bwt, force, limits(resources))
    return int(result(task, resources))


def unpack(archive: Path, store: Path, *, force: bool = False, **resources: Unpack[Resources]) -> Summary:
    """Makes a store from an archive. `force` replaces an index there."""
    note_writing()
    return Summary(*result(_native.unpack(os.fspath(archive), os.fspath(store), force, limits(resources)), resources))


def extract(
    source: Path,
    output: Path,
    *,
    format: Literal["original", "lines", "fasta", "fastq"] = "original",
    numbers: Iterable[int] | None = None,
    input: Path | None = None,
    names: Iterable[Text] | None = None,
    interleaved: bool = False,
    folder: bool = False,
    force: bool = False,
    **resources: Unpack[Resources],
) -> None:
    """Writes the input files of a store or an archive back byte for byte, or its reads in another `format`.

    With `folder`, `output` is a folder that gets each input under its own name. The other keywords are those of
    `bwtdb extract`.
    """
    note_opening()
    wanted = [] if names is None else list(all_encoded(names))
    ranges = [] if numbers is None else _ranges(numbers)
    if (numbers is not None and not ranges) or (names is not None and not wanted):
        # The library takes an empty list for all reads.
        ranges, wanted = [(0, 0)], []
    choice: dict[str, object] = {"format": format, "ranges": ranges, "names": wanted, "interleaved": interleaved}
    choice |= {"input": None if input is None else os.fspath(input), "folder": folder, "force": force}
    result(_native.extract(os.fspath(source), os.fspath(output), choice, limits(resources)), resources)


def verify(path: Path, *, deep: bool = False, **resources: Unpack[Resources]) -> None:
    """Raises `StoreError` if a store or an archive is damaged. `deep` also checks the arrays against the strings."""
    note_opening()
    if deep and not os.path.isdir(path):
        # An archive is unpacked into a temporary store.
        note_writing()
    result(_native.verify(os.fspath(path), deep, limits(resources)), resources)


def info(path: Path) -> Info:
    """Describes a store or an archive, without reading any array."""
    note_opening()
    fields = _native.info(os.fspath(path))
    fields["composition"] = dict(fields["composition"])
    fields["inputs"] = [(name, range(start, end)) for name, start, end in fields["inputs"]]
    return Info(**fields)
