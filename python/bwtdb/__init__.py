"""The Burrows-Wheeler transform and LCP array of huge string sets, built in little memory.

    bwtdb.build("idx", ["lane1.fq.gz"], memory="1G")
    index = bwtdb.open("idx")
    index.count("GATTACA"), index.lcp[:100], index.spectrum(21, canonical=True)

Positions, string numbers and offsets count from 0, and ranges are half-open. Every long call takes the keywords of
`Resources`, releases the GIL and stops on Ctrl-C.
"""

from ._arrays import Array
from ._index import Index, Match, Mem, Overlap, Repeat, Search, open
from ._native import VERSION, StoreError
from ._stores import Info, Summary, append, build, extract, info, merge, pack, remove, unpack, verify
from ._task import Resources

__version__ = VERSION
__all__ = [
    "Array",
    "Index",
    "Info",
    "Match",
    "Mem",
    "Overlap",
    "Repeat",
    "Resources",
    "Search",
    "StoreError",
    "Summary",
    "append",
    "build",
    "extract",
    "info",
    "merge",
    "open",
    "pack",
    "remove",
    "unpack",
    "verify",
]
