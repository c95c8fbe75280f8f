"""A program that uses every call and keyword of the module of commit 636bce1. It is never adapted."""

import shutil
from pathlib import Path

import bwtdb
import pytest

RESOURCES = {"memory": "128M", "threads": 1, "progress": lambda phase, done: None}


@pytest.fixture(autouse=True)
def in_a_copy_of_the_released_files(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "released/v2", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_stores():
    flags = {"da": True, "sa": True, "both_strands": True, "dna": True, "keep_case": False, "order": "ACGTN"}
    strings, symbols, store_bytes = bwtdb.build(store="a", strings=["GATTACA"], force=True, **flags, **RESOURCES)
    assert (strings, symbols) == (2, 16) and store_bytes > 0
    assert bwtdb.append(store="a", inputs="pair-2.fq", input_format="fastq", **RESOURCES).strings == 6
    assert bwtdb.append("a", strings=[b"TT"]).symbols == 40
    assert isinstance(bwtdb.merge(store="b", stores=["a", "a"], force=True, **RESOURCES), bwtdb.Summary)
    assert bwtdb.remove(store="a", numbers=range(2), inputs="pair-2.fq", **RESOURCES).strings == 2
    size = bwtdb.pack(store="b", archive="b.bwtdb", all_arrays=True, force=True, **RESOURCES)
    assert size == Path("b.bwtdb").stat().st_size
    assert bwtdb.unpack(archive="b.bwtdb", store="a", force=True, **RESOURCES).store_bytes > 0
    assert bwtdb.verify(path="reads-bwt.bwtdb", deep=True, **RESOURCES) is None
    info = bwtdb.info(path="a")
    assert isinstance(info, bwtdb.Info) and info.format_version >= 1 and info.runs > 0 and info.mean_lcp > 0
    assert (info.strings, info.symbols, info.longest, info.max_lcp, info.composition["C"]) == (16, 80, 7, 7, 12)
    assert (info.da, info.sa, info.qualities, info.both_strands) == (True, True, False, True)
    assert info.inputs[1] == ("pair-2.fq", range(2, 6))
    with pytest.raises(ValueError, match="not a bwtdb archive"):
        bwtdb.verify("pair-1.fq")
    Path("cut.bwtdb").write_bytes(Path("b.bwtdb").read_bytes()[:-20])
    with pytest.raises(bwtdb.StoreError):
        bwtdb.verify("cut.bwtdb")
    assert bwtdb.__version__ and issubclass(bwtdb.StoreError, OSError)
    assert bwtdb.Search(mismatches=1, **bwtdb.Resources(threads=1)) == {"mismatches": 1, "threads": 1}


def test_questions():
    bwtdb.build("idx", inputs=["pair-1.fq", "pair-2.fq"], input_format="fastq", da=True, sa=True, qualities=True)
    # The reads are GATTACA and TACANG, and their mates CCC and GTAA.
    index = bwtdb.open(store="idx", cache="1M", terminator="#")
    assert isinstance(index, bwtdb.Index) and isinstance(index.bwt, bwtdb.Array) and index.is_current()
    assert (len(index), index.strings, index.alphabet) == (24, 4, "ACGNT")
    assert (bytes(index.bwt[:4]), index.lcp[5], list(index.da)[:4], index.sa[0]) == (b"AGCA", 1, [0, 1, 2, 3], 7)
    assert (index.string(number=-1), index.name(number=0), index.qualities(number=2)) == ("GTAA", "a/1 one", "555")
    assert (index.interval(pattern="A"), index.count(pattern="aca")) == (range(4, 11), 2)

    search = {"reverse_complement": True, "mismatches": 1, "iupac": False, **RESOURCES}
    assert index.count_many(patterns=["TTAG"], **search).tolist() == [2]
    assert index.count_by_input(patterns=[b"TTAG"], **search).tolist() == [[1, 1]]
    places = [bwtdb.Match(string=0, offset=2, strand="+", mismatches=1), bwtdb.Match(3, 0, "-", 1)]
    assert index.locate(pattern="TTAG", limit=1, **search) == places[:1]
    assert index.locate_many(patterns=["TTAG"], limit=None, **search) == [places]
    assert index.grep(patterns="GGG", mates=True, reverse_complement=True) == [0, 2]
    assert index.mems(query="CCTGTAACC", min_length=4, **RESOURCES) == [bwtdb.Mem(start=2, end=7, hits=1)]
    assert index.mems_many(queries=["CCTGTAACC", ""], min_length=4) == [[(2, 7, 1)], []]

    kmers = {"k": 4, "canonical": True, "min_count": 2, "max_count": 9, **RESOURCES}
    assert list(index.kmers(**kmers)) == [("GTAA", 2), ("TACA", 2)]
    assert list(index.kmers_by_input(**kmers)) == [("GTAA", [1, 1]), ("TACA", [2, 0])]
    assert index.spectrum(**kmers) == {2: 2}
    overlap = bwtdb.Overlap(first=0, second=1, length=4, first_start=3, second_start=0, strand="+")
    assert list(index.overlaps(min_length=4, reverse_complement=False, **RESOURCES)) == [overlap]
    assert list(index.repeats(min_length=2, top=1, **RESOURCES)) == [bwtdb.Repeat(sequence="TACA", occurrences=2)]
