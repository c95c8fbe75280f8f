"""An open index, and the questions that it answers."""

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Unpack

from ._arrays import Array
from ._handle import Handle, note_writing
from ._task import Path, Resources, Text, all_encoded, encoded, limits, result, size, stream

if TYPE_CHECKING:
    import numpy
    from numpy.typing import NDArray


class Match(NamedTuple):
    """Where a pattern matches. `offset` is the leftmost symbol on the read as given, and `strand` is "+" or "-"."""

    string: int
    offset: int
    strand: str
    mismatches: int


class Mem(NamedTuple):
    """A super-maximal exact match: `query[start:end]` occurs `hits` times, on both strands together."""

    start: int
    end: int
    hits: int


class Overlap(NamedTuple):
    """Two strings by number, and the length of their overlap with its start on each. `strand` is "+" or "-"."""

    first: int
    second: int
    length: int
    first_start: int
    second_start: int
    strand: str


class Repeat(NamedTuple):
    """A substring that cannot be extended at either end without losing an occurrence."""

    sequence: str
    occurrences: int


class Search(Resources, total=False):
    """The keywords of a search, beside those of `Resources`.

    reverse_complement: also search the other strand of each read.
    mismatches: the most symbols that may differ.
    iupac: read ambiguity codes in a pattern as the bases that they stand for.

    With any of these three, a search is of the reads as they were given. Without, `count` and `locate` search the
    store's strings, which include the reverse complements if it was built with `both_strands`.
    """

    reverse_complement: bool
    mismatches: int
    iupac: bool


EXACT = False, 0, False, False


def _matching(search: Search, strings: bool = False) -> tuple[bool, int, bool, bool] | None:
    """Takes the keywords that say what matches out of `search`. None stands for a search of the store's strings."""
    reverse_complement, iupac = search.pop("reverse_complement", False), search.pop("iupac", False)
    given, mismatches = "mismatches" in search, search.pop("mismatches", 0)
    if mismatches < 0:
        raise ValueError("mismatches cannot be negative")
    return (reverse_complement, mismatches, iupac, strings) if reverse_complement or given or iupac or strings else None


def _integers(values: object) -> "NDArray[numpy.int64]":
    import numpy

    return numpy.array(values, numpy.int64)


class Index:
    """A store, open for reading. `len(index)` is the length of its arrays: all symbols, terminators included.

    It keeps answering for the index that it opened even if the store changes. Threads may share it. It can be pickled
    and survives `fork`: the other process opens the store again, and raises `StoreError` if that has changed.
    """

    def __init__(self, store: Path, *, cache: int | str = "256M", terminator: Text = "$") -> None:
        """See `open`."""
        if len(encoded(terminator)) != 1:
            raise ValueError("the terminator is one byte")
        self._handle, self._terminator = Handle(os.fspath(store), size(cache)), encoded(terminator)[0]
        self._positions, self._strings, self._alphabet = self._handle.native.shape()

    def __len__(self) -> int:
        return self._positions

    def __repr__(self) -> str:
        return f"<bwtdb.Index {self._handle.path!r} of {self._strings} strings>"

    @property
    def strings(self) -> int:
        """The number of strings."""
        return self._strings

    @property
    def alphabet(self) -> str:
        """The symbols that occur, in the order that they sort in."""
        return self._alphabet.decode("ascii", "surrogateescape")

    @property
    def bwt(self) -> Array:
        """The symbol before each suffix, as uint8, with the terminator for a suffix that is a whole string."""
        return Array(self._handle, "bwt", self._terminator)

    @property
    def lcp(self) -> Array:
        """The symbols that each suffix shares with the one before it, as uint32. The first is 0."""
        return Array(self._handle, "lcp", self._terminator)

    @property
    def da(self) -> Array:
        """The number of each suffix's string, as uint64. It needs a store built with `da`."""
        return Array(self._handle, "da", self._terminator)

    @property
    def sa(self) -> Array:
        """The offset of each suffix in its string, as uint32. It needs a store built with `sa`."""
        return Array(self._handle, "sa", self._terminator)

    def is_current(self) -> bool:
        """Whether the store still holds this index."""
        return self._handle.native.is_current()

    def _number(self, number: int) -> int:
        if not -self._strings <= number < self._strings:
            raise IndexError(f"there is no string {number}: the strings are 0..{self._strings}")
        return number + self._strings if number < 0 else number

    def string(self, number: int) -> str:
        """The string with this number, as it was indexed."""
        return self._handle.native.string(self._number(number))

    def name(self, number: int) -> str:
        """A string's header line without its ">" or "@". It is empty for a plain line."""
        return self._handle.native.name(self._number(number))

    def qualities(self, number: int) -> str:
        """A string's FASTQ qualities. It needs a store built with `qualities`."""
        return self._handle.native.qualities(self._number(number))

    def interval(self, pattern: Text) -> range:
        """The positions of the suffixes that begin with `pattern`."""
        return range(*self._handle.native.interval(encoded(pattern)))

    def count(self, pattern: Text, *, strings: bool = False, **search: Unpack[Search]) -> int:
        """How often `pattern` occurs. It is folded as the input was. `Search` describes the keywords.

        `strings` counts the reads, as they were given, that have at least one match.
        """
        if search or strings:
            return int(self.count_many([pattern], strings=strings, **search)[0])
        return self._handle.native.count(encoded(pattern))

    def count_many(
        self, patterns: Iterable[Text], *, strings: bool = False, **search: Unpack[Search]
    ) -> "NDArray[numpy.int64]":
        """`count` for each pattern."""
        task = self._handle.native.count_many(list(all_encoded(patterns)), _matching(search, strings), limits(search))
        return _integers(result(task, search))

    def count_by_input(
        self, patterns: Iterable[Text], *, strings: bool = False, **search: Unpack[Search]
    ) -> "NDArray[numpy.int64]":
        """The matches in the reads as they were given, with a row for each pattern and a column for each input."""
        matching = _matching(search, strings) or EXACT
        task = self._handle.native.count_by_input(list(all_encoded(patterns)), matching, limits(search))
        return _integers(result(task, search))

    def locate(self, pattern: Text, *, limit: int | None = None, **search: Unpack[Search]) -> list[Match]:
        """Where `pattern` occurs, sorted: all places, or at most `limit`. `Search` describes the keywords."""
        return self.locate_many([pattern], limit=limit, **search)[0]

    def locate_many(
        self, patterns: Iterable[Text], *, limit: int | None = None, **search: Unpack[Search]
    ) -> list[list[Match]]:
        """`locate` for each pattern."""
        listed = list(all_encoded(patterns))
        matches: list[list[Match]] = [[] for _ in listed]
        task = self._handle.native.locate(listed, _matching(search), limit, limits(search))
        for pattern, *match in stream(task, search):
            matches[pattern].append(Match(*match))
        return [sorted(found) for found in matches]

    def grep(self, patterns: Text | Iterable[Text], *, mates: bool = False, **search: Unpack[Search]) -> list[int]:
        """The string numbers of the reads that a pattern, or any of several, matches.

        `mates` adds each read's mate, and raises `ValueError` if one has none.
        """
        listed = list(all_encoded([patterns] if isinstance(patterns, str | bytes) else patterns))
        task = self._handle.native.grep(listed, _matching(search) or EXACT, mates, limits(search))
        return list(result(task, search))

    def mems(self, query: Text, min_length: int = 19, **resources: Unpack[Resources]) -> list[Mem]:
        """The super-maximal exact matches of `query`, from left to right. DNA and RNA are searched on both strands."""
        return self.mems_many([query], min_length, **resources)[0]

    def mems_many(
        self, queries: Iterable[Text], min_length: int = 19, **resources: Unpack[Resources]
    ) -> list[list[Mem]]:
        """`mems` for each query."""
        task = self._handle.native.mems(list(all_encoded(queries)), min_length, limits(resources))
        return [[Mem(*mem) for mem in mems] for mems in result(task, resources)]

    def locate_mems(
        self, queries: Iterable[Text], min_length: int = 19, *, positions: int, **resources: Unpack[Resources]
    ) -> list[list[tuple[Mem, list[Match]]]]:
        """`mems_many` with up to `positions` places of each match, sorted."""
        if positions < 0:
            raise ValueError("positions cannot be negative")
        listed = list(all_encoded(queries))
        found: list[list[tuple[Mem, list[Match]]]] = [[] for _ in listed]
        task = self._handle.native.locate_mems(listed, min_length, positions, limits(resources))
        for query, mem, places in stream(task, resources):
            found[query].append((Mem(*mem), [Match(*place) for place in places]))
        return found

    def kmers(
        self,
        k: int,
        *,
        canonical: bool = False,
        min_count: int = 1,
        max_count: int | None = None,
        **resources: Unpack[Resources],
    ) -> Iterator[tuple[str, int]]:
        """Streams each k-mer of the reads with its count, in sorted order.

        In DNA and RNA, a k-mer with a symbol other than the four bases is left out. `canonical` counts a k-mer and its
        reverse complement together, under the lesser.
        """
        return stream(
            self._handle.native.kmers(k, (min_count, max_count, canonical, False), limits(resources)), resources
        )

    def kmers_by_input(
        self,
        k: int,
        *,
        canonical: bool = False,
        min_count: int = 1,
        max_count: int | None = None,
        **resources: Unpack[Resources],
    ) -> Iterator[tuple[str, list[int]]]:
        """`kmers` with a count for each input. The limits apply to their sum."""
        return stream(
            self._handle.native.kmers(k, (min_count, max_count, canonical, True), limits(resources)), resources
        )

    def spectrum(
        self,
        k: int,
        *,
        canonical: bool = False,
        min_count: int = 1,
        max_count: int | None = None,
        **resources: Unpack[Resources],
    ) -> dict[int, int]:
        """The number of distinct k-mers for each count, by ascending count and without empty bins."""
        task = self._handle.native.spectrum(k, (min_count, max_count, canonical, False), limits(resources))
        return dict(result(task, resources))

    def overlaps(
        self, min_length: int, *, reverse_complement: bool = False, **resources: Unpack[Resources]
    ) -> Iterator[Overlap]:
        """Streams, for each ordered pair of reads, the longest suffix of the first that is a prefix of the second.

        `reverse_complement` adds the overlaps between opposite strands, each once.
        """
        task = self._handle.native.overlaps(min_length, reverse_complement, limits(resources))
        return map(Overlap._make, stream(task, resources))

    def repeats(
        self, min_length: int = 1, *, top: int | None = None, **resources: Unpack[Resources]
    ) -> Iterator[Repeat]:
        """Streams the maximal repeats of the reads, the longest first: all, or the first `top`."""
        return map(Repeat._make, stream(self._handle.native.repeats(min_length, top, limits(resources)), resources))

    def export(
        self,
        *,
        bwt: Path | None = None,
        lcp: Path | None = None,
        da: Path | None = None,
        sa: Path | None = None,
        qualities: Path | None = None,
        inputs: Path | None = None,
        format: str = "raw",
        inputs_format: str = "raw",
        lcp_bytes: int = 4,
        lcp_cap: int | None = None,
        da_bytes: int = 4,
        terminator: Text = "$",
        range: range | None = None,
        force: bool = False,
        **resources: Unpack[Resources],
    ) -> None:
        """Writes arrays to the files that are named, for other tools. The keywords are the flags of `bwtdb export`."""
        if len(encoded(terminator)) != 1:
            raise ValueError("the terminator is one byte")
        if min(lcp_bytes, da_bytes) < 0 or not 0 <= (lcp_cap or 0) < 1 << 32:
            raise ValueError("a width cannot be negative, and lcp_cap is an unsigned number of 32 bits")
        if range is not None and (range.step != 1 or min(range.start, range.stop) < 0):
            raise IndexError("the range must be of consecutive positions, counted from 0")
        if qualities is not None or inputs is not None:
            # These may pass through a temporary store.
            note_writing()
        files = [None if file is None else os.fspath(file) for file in (bwt, lcp, da, sa, qualities, inputs)]
        widths = {"lcp_bytes": lcp_bytes, "lcp_cap": lcp_cap, "da_bytes": da_bytes}
        layout = {"format": format, "inputs_format": inputs_format, "terminator": encoded(terminator)[0], **widths}
        rows = None if range is None else (range.start, range.stop)
        task = self._handle.native.export(files, {**layout, "range": rows, "force": force}, limits(resources))
        result(task, resources)


def open(store: Path, *, cache: int | str = "256M", terminator: Text = "$") -> Index:
    """Opens a store for reading.

    `cache` bounds the memory for decoded blocks; searches are fastest with about a byte for each position.
    `terminator` is what `Index.bwt` shows at the start of a string.
    """
    return Index(store, cache=cache, terminator=terminator)
