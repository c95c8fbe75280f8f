#!/usr/bin/env python3
"""Times the questions about ecoli30 beside the tools that people ask them of, and checks that the answers agree.

It prints a Markdown table. Jellyfish, KMC, seqkit and sga are installed if they are missing; ropebwt3 is used if it is
on the PATH, and Python and gRPC are timed if `./dev test` has installed them. Everything runs once, on two threads but
for the counts, which have one. A row whose tool is "loaded" has only the time of the searches.
"""

import argparse
import gzip
import hashlib
import itertools
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import datasets
from measure import BenchError, Command, Usage, measure, need, say
from tools import ROOT, TARGET

PACKAGES = {"jellyfish": "jellyfish", "kmc": "kmc", "seqkit": "seqkit", "sga": "sga"}
# The reads of ecoli30 whose overlaps sga is timed on, and those of mix3 whose maximal matches are sought.
SAMPLE = 100_000
MIN_OVERLAP = 75
PATTERNS = 1_000_000
SMALL = "copies"
PYTHON = TARGET / "venv/bin/python"
# Long answers are compared by their digests.
DIGEST = "md5sum < out > digest && mv digest out"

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
    # The command reports its own seconds on standard error, and perhaps its KiB.
    is_loaded: bool = False


@dataclass(frozen=True)
class Question:
    title: str
    # The arguments of bwtdb. The stores `one` and `both` hold ecoli30, `sample` its first reads, and
    # `small` 20 million symbols of another kind.
    arguments: str
    peers: tuple[Peer, ...] = ()
    answer: Answer = in_any_order
    after: str = ""
    resources: str = "--memory 256M --threads 2"
    # The most that it should take: as a share of its first peer's time, or in seconds if it has no peer.
    target: float | None = None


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
    dump = Peer(
        "kmc",
        f"{kmc.command} && kmc_tools -hp -t2 transform counts dump out",
        after=f"kmc_tools -hp transform counts dump -s out && {DIGEST}",
    )
    batches = [Peer("genedex", "./genedex reads.fq patterns > out", after=DIGEST, is_loaded=True)] + [
        Peer(way, f"{PYTHON} {ROOT}/benches/batch.py {way} ./bwtdb one patterns > out", after=DIGEST, is_loaded=True)
        for way in ["python", "grpc"]
    ]
    roomy = Peer("bwtdb in 128M", "./bwtdb repeats small --top 10000 --memory 128M --threads 2 -q > out", after=DIGEST)
    return [
        Question("Canonical 31-mer spectrum", "kmers one -k 31 -C --histogram", (kmc, histogram), target=1 / 3),
        Question("The same, both strands stored", "kmers both -k 31 -C --histogram", (kmc,), target=1 / 3),
        Question("List of canonical 31-mers", "kmers one -k 31 -C", (dump,), after=DIGEST, target=1),
        Question(
            f"Counts of {PATTERNS:,} 31-mers, half of them random",
            "count one --file patterns",
            tuple(batches),
            after=DIGEST,
            resources="--memory 256M --threads 1",
            target=1.5,
        ),
        Question(
            "Places of a 31-mer, 2 mismatches, both strands", f"locate one {probe} -r -m 2", (locate,), columns(3, 2, 4)
        ),
        Question("Reads that hold a 31-mer", f"grep one {probe} -r --format lines", (grep,)),
        Question(f"Maximal matches of {SAMPLE:,} reads", "mems one queries.fq", (ropebwt3,), target=0.5),
        Question("The same, both strands stored", "mems both queries.fq", (ropebwt3,), target=0.5),
        Question(
            f"Overlaps of {SAMPLE:,} reads, both strands", f"overlaps sample -l {MIN_OVERLAP} -r", (sga,), paf_overlaps
        ),
        Question("Overlaps of all reads, one strand", f"overlaps one -l {MIN_OVERLAP}"),
        Question("The 100 longest repeats", "repeats one", target=5),
        Question("The same, both strands stored", "repeats both", target=5),
        Question(
            f"The 10,000 longest repeats of {SMALL}, in 64M",
            "repeats small --top 10000",
            (roomy,),
            after=DIGEST,
            resources="--memory 64M --threads 2",
            target=1,
        ),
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
    rng, patterns = random.Random(1), []
    for _, read, *_ in itertools.islice(
        (record for record in fastq_records(reads) if "N" not in record[1]), PATTERNS // 2
    ):
        start = rng.randrange(len(read) - 31)
        patterns += [read[start : start + 31], "".join(rng.choices("ACGT", k=31))]
    (work / "patterns").write_text("\n".join(patterns) + "\n")
    (work / "small.fa").symlink_to(datasets.get(SMALL, data).path)
    for store in ["one reads.fq", "both reads.fq --both-strands", "sample sample.fq", "small small.fa"]:
        subprocess.run([program, "build", "--quiet", "-o", *store.split()], cwd=work, check=True)
    return sample[1000][1][20:51]


def ask(peer: Peer, work: Path) -> tuple[Usage, object]:
    say(peer.command)
    measure(["sh", "-c", peer.before], work)
    usage, printed = measure(["sh", "-c", peer.command], work)
    if peer.is_loaded:
        seconds, *kibibytes = printed.splitlines()[-1].split()
        usage = replace(usage, wall=float(seconds), cpu=0, memory=sum(map(int, kibibytes)) << 10)
    measure(["sh", "-c", peer.after], work)
    with gzip.open(work / "sample.asqg.gz", "rt") if peer.tool == "sga" else (work / "out").open() as lines:
        return usage, peer.answer(lines)


def row(title: str, peer: Peer, usage: Usage, verdict: str = "") -> None:
    cpu, memory = f"{usage.cpu:.2f}" if usage.cpu else "", f"{usage.memory >> 20:,}" if usage.memory else ""
    tool = f"{peer.tool}, loaded" if peer.is_loaded else peer.tool
    print(f"| {title} | {tool} | {usage.wall:.2f} | {cpu} | {memory} | {verdict} |", flush=True)


def is_ready(peer: Peer, work: Path) -> bool:
    """Installs or builds a peer, where that can be done."""
    if peer.tool in PACKAGES:
        need(peer.tool, PACKAGES[peer.tool])
    elif peer.tool == "genedex":
        flags = {"RUSTFLAGS": "-Ctarget-cpu=native", "CFLAGS": "-march=native"}
        command: Command = ["cargo", "build", "--release", "--locked", "--target-dir", TARGET / "genedex"]
        subprocess.run(list(map(str, command)), cwd=ROOT / "benches/genedex", env=os.environ | flags, check=True)
        (work / "genedex").symlink_to(TARGET / "genedex/release/genedex-bench")
    elif peer.tool in ("python", "grpc"):
        module = "bwtdb._native" if peer.tool == "python" else "grpc_tools"
        return PYTHON.exists() and not subprocess.run([PYTHON, "-c", f"import {module}"], check=False).returncode
    return peer.tool != "ropebwt3" or bool(shutil.which(peer.tool))


def compare(question: Question, work: Path, asked: dict[Peer, tuple[Usage, object]]) -> None:
    command = f"./bwtdb {question.arguments} {question.resources} --quiet > out"
    ours = Peer("bwtdb", command, after=question.after, answer=question.answer)
    usage, answer = ask(ours, work)
    for peer in question.peers:
        if peer not in asked and is_ready(peer, work):
            asked[peer] = ask(peer, work)
        if peer not in asked:
            say(f"{peer.tool} is not installed, so it is left out")
        elif not answer or asked[peer][1] != answer:
            raise BenchError(f"{peer.tool} and `bwtdb {question.arguments}` disagree")
    verdict = ""
    if question.target and not question.peers:
        verdict = f"at most {question.target:.2g} s"
    elif question.target and question.peers[0] in asked:
        verdict = f"{usage.wall / asked[question.peers[0]][0].wall:.2f} of the next, at most {question.target:.2g}"
    row(question.title, ours, usage, verdict)
    for peer in filter(asked.__contains__, question.peers):
        row("", peer, asked[peer][0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="the commands to time, such as kmers or mems (default: all)")
    parser.add_argument("--quick", action="store_true", help="only the questions with a target, and no Jellyfish")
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
        print("| Question | Tool | Seconds | CPU seconds | Peak MiB | Target |\n|---|---|---:|---:|---:|---|")
        for question in questions(probe):
            if args.quick:
                question = replace(question, peers=tuple(peer for peer in question.peers if peer.tool != "jellyfish"))
            if (question.target or not args.quick) and (not args.only or question.arguments.split()[0] in args.only):
                compare(question, work, asked)


if __name__ == "__main__":
    try:
        main()
    except BenchError as error:
        sys.exit(f"error: {error}")
