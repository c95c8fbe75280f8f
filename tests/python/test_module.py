"""The Python module and the command, as the wheel installs them."""

import doctest
import hashlib
import inspect
import itertools
import multiprocessing
import os
import pickle
import signal
import sqlite3
import subprocess
import sys
import threading
from collections import Counter
from pathlib import Path

import bwtdb
import naive
import numpy
import pytest

STRINGS = naive.reads(300, 60)
PATTERN = max(STRINGS, key=len)[:8]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def index(in_a_folder_of_its_own):
    Path("reads.fa").write_bytes(naive.fasta(STRINGS))
    bwtdb.build("idx", ["reads.fa"], da=True, sa=True, memory="256M", threads=2)
    return bwtdb.open("idx")


def strings_of(store):
    index = bwtdb.open(store)
    return [index.string(number) for number in range(index.strings)]


def test_the_page_of_the_manual():
    page = Path(__file__).parents[2] / "docs/python.md"
    text = page.read_text().replace("```\n", "\n")
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0))
    assert (failed, tried > 10) == (0, True)


def test_the_stubs_agree_with_the_module_and_public_names_have_docstrings():
    done = subprocess.run([sys.executable, "-m", "mypy.stubtest", "bwtdb._native"], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout.decode()
    members = [member for name, member in vars(bwtdb.Index).items() if not name.startswith("_")]
    assert all(inspect.getdoc(member) for member in members + [getattr(bwtdb, name) for name in bwtdb.__all__])


def test_exported_files_are_as_defined():
    Path("a.fa").write_bytes(naive.fasta(STRINGS[:100]))
    Path("b.fa").write_bytes(naive.fasta(STRINGS[100:]))
    bwtdb.build("idx", ["a.fa", "b.fa"], order="ACGTN")
    bwtdb.build("plain", ["a.fa", "b.fa"])
    index, arrays = bwtdb.open("plain"), naive.arrays(STRINGS)
    index.export(lcp="l", lcp_bytes=5, inputs=Path("i"), inputs_format="digits", range=range(7, 900))
    assert Path("l").read_bytes() == b"".join(lcp.to_bytes(5, "little") for lcp in arrays["lcp"][7:900])
    assert Path("i").read_text() == "".join("01"[string >= 100] for string in arrays["da"][7:900])
    index.export(inputs="i.npy", format="npy")
    assert numpy.load("i.npy").tolist() == [int(string >= 100) for string in arrays["da"]]
    with pytest.warns(match="both strands"):
        bwtdb.open("idx").export(bwt="b.fmd", format="fmd")
    bwtdb.build("back", ["b.fmd"])
    assert strings_of("back") == strings_of("idx")
    with pytest.raises(ValueError, match="not a format"):
        index.export(bwt="b", format="fmr")


def test_arrays_are_as_defined(index, monkeypatch):
    monkeypatch.setattr("bwtdb._arrays.CHUNK", 1000)
    for (name, values), dtype in zip(naive.arrays(STRINGS).items(), ["uint8", "uint32", "uint64", "uint32"]):
        array = getattr(index, name)
        assert (len(array), array[11], array[-1], array[:].dtype) == (len(index), values[11], values[-1], dtype)
        assert list(array) == numpy.asarray(array).tolist() == values
        for part in [slice(8000, 8400), slice(-5, 10**30), slice(9, 3), slice(3, None, 7), slice(None, 5, -1300)]:
            assert array[part].tolist() == values[part]
        with pytest.raises(IndexError):
            array[len(index)]


def test_searches_are_as_defined(index):
    inexact, expected = {"reverse_complement": True, "mismatches": 1}, naive.matches(STRINGS, PATTERN, 1)
    exact = [(number, offset, "+", 0) for number, offset in naive.places(STRINGS, PATTERN)]
    assert index.locate_many([PATTERN, PATTERN.decode().lower()]) == [exact, exact]
    assert (index.count(PATTERN), len(index.interval(PATTERN))) == (len(exact), len(exact))
    assert index.count_many([b"A", PATTERN]).tolist() == [b"".join(STRINGS).count(b"A"), len(exact)]
    assert index.locate(PATTERN, **inexact) == expected
    assert index.locate(PATTERN, limit=1, **inexact) == expected[:1]
    assert index.count(PATTERN, **inexact) == len(expected)
    assert index.count_by_input([PATTERN], **inexact).tolist() == [[len(expected)]]
    assert index.grep(PATTERN, **inexact) == sorted({number for number, *_ in expected})
    assert index.mems(b"XX" + PATTERN, 8) == [(2, 10, len(naive.matches(STRINGS, PATTERN, 0)))]
    assert index.count(PATTERN, strings=True, **inexact) == len({number for number, *_ in expected})
    assert index.count_many(["A"], strings=True).tolist() == [sum(b"A" in string for string in STRINGS)]
    places = naive.matches(STRINGS, PATTERN, 0)
    assert index.locate_mems([b"XX" + PATTERN], 8, positions=999) == [[((2, 10, len(places)), places)]]
    with pytest.warns(UserWarning, match="'AXA' has 'X'") as caught:
        assert index.grep("AXA") == []
    assert caught[0].filename == __file__


def test_kmers_are_as_counted(index):
    counts = naive.canonical_kmers(STRINGS, 12)
    assert list(index.kmers(12, canonical=True)) == sorted((kmer.decode(), n) for kmer, n in counts.items())
    assert dict(index.kmers_by_input(12, canonical=True)) == {kmer.decode(): [n] for kmer, n in counts.items()}
    assert index.spectrum(12, canonical=True) == Counter(counts.values())


def test_a_store_grows_shrinks_and_is_archived():
    rows = sqlite3.connect(":memory:").execute("select 'GATTACA' union all select 'TACA'")
    # A cursor works only on the thread that made it.
    assert bwtdb.build("a", strings=(row[0] for row in rows))[:2] == (2, 13)
    bwtdb.build(Path("b"), strings=["CC"])
    Path("more.fa").write_text(">m\nGG\n")
    bwtdb.append("b", "more.fa")
    bwtdb.append("b", strings=[b"TT"])
    bwtdb.merge("c", ["a", "b"])
    assert bwtdb.info("c").inputs[2] == ("more.fa", range(3, 4))
    assert bwtdb.info("c").pairing[2] == "none"
    bwtdb.remove("c", [1], inputs="more.fa")
    assert bwtdb.pack("c", "c.bwtdb") == os.path.getsize("c.bwtdb")
    bwtdb.unpack("c.bwtdb", "d")
    bwtdb.verify("d", deep=True)
    assert strings_of("d") == ["GATTACA", "CC", "TT"]

    damaged = bytearray(Path("c.bwtdb").read_bytes())
    damaged[len(damaged) // 2] ^= 1
    Path("c.bwtdb").write_bytes(damaged)
    with pytest.raises(bwtdb.StoreError):
        bwtdb.verify("c.bwtdb")


def test_any_byte_comes_back():
    bwtdb.build("idx", strings=[b"$\xff", "é"])
    assert [string.encode("utf-8", "surrogateescape") for string in strings_of("idx")] == [b"$\xff", "é".encode()]
    assert bwtdb.open("idx").count("\udcff") == 1
    with pytest.raises(ValueError, match="terminator"):
        bwtdb.open("idx").bwt[:]
    assert bwtdb.open("idx", terminator="\n").bwt[:].tobytes().count(b"\n") == 2


def test_errors_are_ordinary_exceptions(index):
    bwtdb.build("plain", strings=["MEEPQ"])
    for error, words, call in [
        (FileNotFoundError, "missing", lambda: bwtdb.open("missing")),
        (FileNotFoundError, "missing.fa", lambda: bwtdb.build("new", ["missing.fa"])),
        (FileExistsError, "already holds", lambda: bwtdb.build("idx", ["reads.fa"])),
        (MemoryError, "more memory", lambda: bwtdb.build("new", ["reads.fa"], memory="1M")),
        (ValueError, "256M", lambda: bwtdb.build("new", ["reads.fa"], memory="plenty")),
        (ValueError, "line feed", lambda: bwtdb.build("new", strings=["A\nC"])),
        (ValueError, "no DA", lambda: bwtdb.open("plain").da[:2]),
        (ValueError, "DNA or RNA", lambda: bwtdb.open("plain").count("ME", reverse_complement=True)),
        (IndexError, "no string 300", lambda: index.string(300)),
        (TypeError, "one string", lambda: bwtdb.build("new", strings="ACGT")),
        (TypeError, "not int", lambda: bwtdb.build("new", strings=["A", 1])),
        (TypeError, "mismatch", lambda: index.count("A", mismatch=1)),
    ]:
        with pytest.raises(error, match=words):
            call()


def test_a_failing_iterable_leaves_the_store_as_it_was():
    def strings():
        yield from itertools.repeat("ACGT" * 100, 9000)
        raise ZeroDivisionError

    bwtdb.build("idx", strings=["CAT"])
    for call in [bwtdb.append, lambda *store, strings: bwtdb.build(*store, strings=strings, force=True)]:
        with pytest.raises(ZeroDivisionError):
            call("idx", strings=strings())
        assert strings_of("idx") == ["CAT"]


def test_progress_is_reported_on_the_calling_thread():
    reports = []
    bwtdb.build("idx", strings=STRINGS, progress=lambda _, done: reports.append((threading.get_ident(), done)))
    assert reports == sorted(reports) and len(reports) > 2
    assert {thread for thread, _ in reports} == {threading.get_ident()} and reports[-1][1] == 1


def test_a_long_call_lets_other_threads_run_and_stops_on_ctrl_c(index):
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        index.grep(["ACGTTGCA" * 6] * 100_000, mismatches=30)
    assert index.count(PATTERN) > 0


def answer(index):
    return index.count(PATTERN), index.spectrum(5), index.lcp[:9].tolist()


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_other_processes_use_an_index(index, method):
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(answer, [index] * 3).get(60) == [answer(index)] * 3
        pool.apply_async(bwtdb.pack, ["idx", "idx.bwtdb"]).get(60)
        pool.apply_async(bwtdb.verify, ["idx"], {"deep": True}).get(60)
        building = pool.apply_async(bwtdb.build, ["new", "reads.fa"])
        if method == "spawn":
            assert building.get(60).symbols == len(index)
        else:
            with pytest.raises(RuntimeError, match="spawn"):
                building.get(60)


def test_an_inherited_index_works_and_a_changed_store_is_refused(index):
    expected = index.count(PATTERN)
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(index.count(PATTERN) != expected))
    child.start()
    child.join(60)
    assert child.exitcode == 0
    pickled = pickle.dumps(index)
    bwtdb.append("idx", strings=[PATTERN])
    assert (index.count(PATTERN), index.is_current()) == (expected, False)
    with pytest.raises(bwtdb.StoreError, match="has changed"):
        pickle.loads(pickled).count(PATTERN)


# Each call is made in a child of its own, which then leaves as a script does. `multiprocessing` would use `os._exit`.
FORKING = """
import os, signal, sys, bwtdb

def strings():
    yield "GATTACA"
    ask_in_children()

def ask_in_children():
    for call in sys.argv[2:]:
        expected = repr(eval(call))
        if (child := os.fork()) == 0:
            signal.alarm(20)
            sys.exit(7 if repr(eval(call)) == expected else 1)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7, call

signal.signal(signal.SIGALRM, signal.SIG_DFL)
index = bwtdb.open("idx")
if sys.argv[1] == "writing":
    bwtdb.build("other", strings=strings())
else:
    ask_in_children()
"""
READING = [
    "index.strings, index.alphabet, index.is_current()",
    "index.bwt[:9], index.lcp[:9], index.da[:9], index.sa[:9]",
    "index.string(1), index.name(1), bwtdb.open('qualities').qualities(0)",
    "index.interval('AC'), index.count('AC'), index.count('AC', mismatches=1)",
    "index.count_many(['AC'])",
    "index.count_by_input(['AC'])",
    "index.locate('ACG'), list(index.locate_many(['ACG']))",
    "index.grep('ACG')",
    "index.mems('ACGTAC', 3), list(index.mems_many(['ACGTAC'], 3))",
    "list(index.kmers(3)), list(index.kmers_by_input(3))",
    "index.spectrum(5)",
    "list(index.overlaps(20))",
    "list(index.repeats(top=3))",
    "bwtdb.info('idx').strings, bwtdb.verify('idx', deep=True)",
    "bwtdb.pack('idx', f'{os.getpid()}.bwtdb'), os.path.getsize(f'{os.getpid()}.bwtdb')",
]


@pytest.mark.parametrize("parent", ["reading", "writing"])
def test_a_forked_child_reads_and_exits_normally(index, parent):
    Path("reads.fq").write_text("@a\nAC\n+\nIJ\n")
    bwtdb.build("qualities", ["reads.fq"], qualities=True)
    subprocess.run([sys.executable, "-c", FORKING, parent, *READING], check=True)


def test_the_wheel_has_the_command(index):
    command = Path(sys.executable).with_name("bwtdb")
    assert subprocess.check_output([command, "count", "idx", "A"]) == b"A\t%d\n" % index.count("A")
    assert subprocess.run([command, "count"], capture_output=True, check=False).returncode == 2


def test_extract_gives_files_and_reads_back(tmp_path):
    reads, store, archive, out = (tmp_path / name for name in ["reads.fa", "idx", "archive", "out"])
    reads.write_bytes(b">a\r\nGATT\r\naca\r\n>b\r\nTA")
    bwtdb.build(store, reads)
    bwtdb.pack(store, archive, keep_bwt=True)
    bwtdb.extract(archive, out, folder=True)
    assert (out / "reads.fa").read_bytes() == reads.read_bytes()
    assert bwtdb.info(archive).md5 == [hashlib.md5(reads.read_bytes()).hexdigest()]
    for choice, expected in [({"numbers": [1, 0]}, "TA\nGATTACA\n"), ({"names": ["b"]}, "TA\n"), ({"names": []}, "")]:
        bwtdb.extract(store, out / "some", format="lines", force=True, **choice)
        assert (out / "some").read_text() == expected
