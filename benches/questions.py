#!/usr/bin/env python3
"""Times the questions about ecoli30 beside the tools that people ask them of, and checks that the answers agree.

It prints a Markdown table. Jellyfish, KMC, seqkit and sga are installed if they are missing; ropebwt3 is used if it is
on the PATH. Everything runs on two threads, once.
"""

import argparse
import gzip
import hashlib
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import datasets
from measure import BenchError, Usage, measure, need, say
from tools import ROOT, TARGET

PACKAGES = {"jellyfish": "jellyfish", "kmc": "kmc", "seqkit": "seqkit", "sga": "sga"}
# The reads of ecoli30 whose overlaps sga is timed on, and those of mix3 whose maximal matches are sought.
SAMPLE = 100_000
MIN_OVERLAP = 75

# Brings the lines that a tool printed into a form that can be compared.
Answer = Callable[[Iterable[str]], object]


def in_any_order(lines: Iterable[str]) -> int:
    return sum(int.from_bytes(hashlib.md5(" ".join(line.split()).encode()).digest()) for line in lines)


def columns(*numbers: int) -> Answer:
    return lambda lines: sorted([line.rstrip("\n").split("\t")[number] for number in numbers] for line in lines)


def seqkit_places(lines: Iterable[str]) -> object:
    rows = (line.split("\t") for line in itertools.islice(lines, 1, None))
    return sorted([row[0], str(int(row[4]) - 1), row[3]] for row in rows)


def paf_overlaps(lines: Iterable[str]) -> object:
    return longest_of_each_pair((row[0], row[5], row[4] == "-", int(row[9])) for row in map(str.split, lines))


def sga_overlaps(lines: Iterable[str]) -> object:
    edges = (line.split() for line in lines if line.startswith("ED"))
    return longest_of_each_pair((row[1], row[2], row[9] == "1", int(row[4]) + 1 - int(row[3])) for row in edges)


def longest_of_each_pair(overlaps: Iterable[tuple[str, str, bool, int]]) -> object:
    """sga also lists a pair's shorter overlaps, and puts the two reads in an order of its own."""
    ordered = sorted((min(first, second), max(first, second), *rest) for first, second, *rest in overlaps)
    return {overlap[:3]: overlap[3] for overlap in ordered}


@dataclass(frozen=True)
class Peer:
    """A shell command that leaves its answer in `out`. `before` and `after` are not timed."""

    tool: str
    command: str
    before: str = ""
    after: str = ""
    answer: Answer = in_any_order


@dataclass(frozen=True)
class Question:
    title: str
    # The arguments of bwtdb. The stores `one` and `both` hold ecoli30, and `sample` its first reads.
    arguments: str
    peers: tuple[Peer, ...] = ()
    answer: Answer = in_any_order


def questions(probe: str) -> list[Question]:
    jellyfish = "jellyfish count -C -m 31 -s 20M -t 2 -o counts.jf reads.fq && jellyfish"
    kmc = Peer(
        "kmc",
        "kmc -k31 -m2 -ci1 -cs1000000 -t2 reads.fq counts . > log",
        after="kmc_tools -hp transform counts histogram bins -cx1000000 && awk '$2 > 0' bins > out",
    )
    histogram = Peer("jellyfish", f"{jellyfish} histo -h 1000000 counts.jf > out")
    ropebwt3 = Peer(
        "ropebwt3",
        "ropebwt3 mem -t2 reads.fmd queries.fq > out",
        before="test -f reads.fmd || ropebwt3 build -2 -t2 -do reads.fmd reads.fq",
    )
    sga = Peer(
        "sga",
        f"sga overlap -t 2 -m {MIN_OVERLAP} --exhaustive sample.fq",
        before="sga index -a ropebwt -t 2 sample.fq",
        answer=sga_overlaps,
    )
    locate = Peer("seqkit", f"seqkit locate -j 2 -m 2 -p {probe} reads.fq > out", answer=seqkit_places)
    grep = Peer("seqkit", f"seqkit grep -j 2 -s -p {probe} reads.fq > hits.fq", after="seqkit seq -s hits.fq > out")
    return [
        Question("Canonical 31-mer spectrum, both strands stored", "kmers both -k 31 -C --histogram", (kmc, histogram)),
        Question("The same, one strand stored", "kmers one -k 31 -C --histogram", (histogram,)),
        Question(
            "List of canonical 31-mers",
            "kmers one -k 31 -C",
            (Peer("jellyfish", f"{jellyfish} dump -ct counts.jf > out"),),
        ),
        Question(
            "Places of a 31-mer, 2 mismatches, both strands", f"locate one {probe} -r -m 2", (locate,), columns(3, 2, 4)
        ),
        Question("Reads that hold a 31-mer", f"grep one {probe} -r --format lines", (grep,)),
        Question(f"Maximal matches of {SAMPLE:,} reads, both strands stored", "mems both queries.fq", (ropebwt3,)),
        Question("The same, one strand stored", "mems one queries.fq", (ropebwt3,)),
        Question(
            f"Overlaps of {SAMPLE:,} reads, both strands", f"overlaps sample -l {MIN_OVERLAP} -r", (sga,), paf_overlaps
        ),
        Question("Overlaps of all reads, one strand", f"overlaps one -l {MIN_OVERLAP}"),
        Question("The 100 longest repeats, one strand stored", "repeats one"),
        Question("The same, both strands stored", "repeats both"),
    ]


def fastq_records(path: Path) -> Iterator[tuple[str, ...]]:
    with path.open() as lines:
        yield from zip(lines, lines, lines, lines)


def prepare(program: Path, data: Path, work: Path) -> str:
    """Makes the inputs and the stores, and returns a probe."""
    reads = datasets.get("ecoli30", data).path
    (work / "reads.fq").symlink_to(reads)
    # sga takes only ACGT.
    sample = list(itertools.islice((record for record in fastq_records(reads) if "N" not in record[1]), SAMPLE))
    queries = itertools.islice(fastq_records(datasets.get("mix3", data).path), SAMPLE)
    for name, records in [("sample.fq", sample), ("queries.fq", queries)]:
        (work / name).write_text("".join(map("".join, records)))
    for store in ["one reads.fq", "both reads.fq --both-strands", "sample sample.fq"]:
        subprocess.run([program, "build", "--quiet", "-o", *store.split()], cwd=work, check=True)
    return sample[1000][1][20:51]


def ask(peer: Peer, work: Path) -> tuple[Usage, object]:
    say(peer.command)
    measure(["sh", "-c", peer.before], work)
    usage, _ = measure(["sh", "-c", peer.command], work)
    measure(["sh", "-c", peer.after], work)
    with gzip.open(work / "sample.asqg.gz", "rt") if peer.tool == "sga" else (work / "out").open() as lines:
        return usage, peer.answer(lines)


def cells(usage: Usage) -> str:
    return f"{usage.wall:.2f} | {usage.cpu:.2f} | {usage.memory >> 20:,}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="the commands to time, such as kmers or mems (default: all)")
    parser.add_argument("--data", type=Path, default=TARGET / "bench-data", help="where the data sets are, or are made")
    parser.add_argument("--program", type=Path, help="the bwtdb to time (default: build it)")
    args = parser.parse_args()
    if not args.program:
        subprocess.run([ROOT / "dev", "build"], stdout=sys.stderr, check=True)
    program = (args.program or TARGET / "release/bwtdb").resolve()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder, "work")
        work.mkdir()
        os.symlink(program, work / "bwtdb")
        probe, asked = prepare(program, args.data.resolve(), work), dict[Peer, tuple[Usage, object]]()
        print("| Question | Tool | Seconds | CPU seconds | Peak MiB |\n|---|---|---:|---:|---:|")
        for question in questions(probe):
            if args.only and question.arguments.split()[0] not in args.only:
                continue
            command = f"./bwtdb {question.arguments} --memory 256M --threads 2 --quiet > out"
            usage, answer = ask(Peer("bwtdb", command, answer=question.answer), work)
            print(f"| {question.title} | bwtdb | {cells(usage)} |", flush=True)
            for peer in question.peers:
                if peer.tool in PACKAGES:
                    need(peer.tool, PACKAGES[peer.tool])
                elif not shutil.which(peer.tool):
                    say(f"{peer.tool} is not on the PATH, so it is left out")
                    continue
                if peer not in asked:
                    asked[peer] = ask(peer, work)
                    print(f"| | {peer.tool} | {cells(asked[peer][0])} |", flush=True)
                if not answer or asked[peer][1] != answer:
                    raise BenchError(f"{peer.tool} and `bwtdb {question.arguments}` disagree")


if __name__ == "__main__":
    try:
        main()
    except BenchError as error:
        sys.exit(f"error: {error}")
