"""The data sets and their right answers. They come from Debian 12 packages or a seed, and the digests from libsais.

As a program, this makes the sets that a folder lacks.
"""

import argparse
import csv
import gzip
import hashlib
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import simulate
from measure import BenchError, need, say

# The SHA-256 of the BWT and of the LCP array, as `bwtdb export` writes them by default.
Digests = tuple[str, str]

# A package, and a file below its usr/share/doc.
PACKAGED = {
    "illumina": ("trim-galore", "trim-galore/examples/illumina_100K.fastq.gz"),
    "trimmed": ("trim-galore", "trim-galore/examples/illumina_10K_trimmed.fq.gz"),
    "smallrna": ("trim-galore", "trim-galore/examples/smallRNA_100K.fastq.gz"),
    "srr059298": ("gasic-examples", "gasic/examples/reads/SRR059298_subset.fastq.gz"),
    "amplicons": ("vsearch-examples", "vsearch-examples/BioMarKs50k.fsa.gz"),
    "proteins": ("mmseqs2-examples", "mmseqs2/example-data/DB.fasta.gz"),
    "nanopore": ("python3-nanoget-examples", "python3-nanoget/examples/nanotest/reads.fastq.gz"),
}
# Which of ragout's reference genomes, and at what coverage.
SIMULATED = {"ecoli30": ("E.Coli", "MG1655-K12", 30), "mix3": ("*", "*", 3), "mix30": ("*", "*", 30)}
# One read over and over, so that every suffix ties with a great many others to its end.
UNIFORM = {
    "polyg": b"G" * 150,
    "adapter": b"AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTGAAAAAAAAAA".ljust(150, b"G"),
}
COPIES = 400_000
# The sequences of each seeded FASTA set, given the folder of the packages.
SEEDED: dict[str, Callable[[Path], Iterable[bytes]]] = {
    "hifi": lambda debs: simulate.long_reads([_ecoli(debs)]),
    "hifi10": lambda debs: simulate.long_reads(_sequences(_genomes(debs, "*", "*"))),
    "chromosome": lambda _: [simulate.chromosome()],
    "n-run": lambda _: [b"N" * simulate.HARD],
    "n-gaps": lambda debs: [simulate.with_gaps(_ecoli(debs))],
    "period2": lambda _: [simulate.tandem_repeats(range(2, 3))],
    "period171": lambda _: [simulate.tandem_repeats(range(171, 172))],
    "periods": lambda _: [simulate.tandem_repeats(range(2, 201))],
    "copies": lambda debs: simulate.copies(_ecoli(debs)),
    "copies-joined": lambda debs: [b"".join(simulate.copies(_ecoli(debs)))],
}
HARD = ["n-run", "n-gaps", "period2", "period171", "periods", "copies", "copies-joined", "bytes"]
# The sets that are not FASTQ.
SUFFIXES = dict.fromkeys(["amplicons", "proteins", "saureus", *SEEDED], ".fa") | {"bytes": ".txt"}

with Path(__file__).with_suffix(".tsv").open() as _table:
    RECORDED = {row["name"]: row for row in csv.DictReader(_table, delimiter="\t")}
# `mix30` three times over, the second and third with their bases exchanged so that they are new.
THRICE, EXCHANGES = "mix30x3", [b"CGTA", b"GACT"]
NAMES = [*RECORDED, *UNIFORM, THRICE]


@dataclass(frozen=True)
class DataSet:
    path: Path
    strings: int
    # Without them, `verify --deep` vouches for the arrays.
    digests: Digests | None
    # Files that follow `path`.
    more: tuple[Path, ...] = ()

    @property
    def options(self) -> list[str]:
        """What bwtdb needs to be told to read the set."""
        return ["--input-format", "lines"] if self.path.suffix == ".txt" else []

    def records(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            if self.path.suffix == ".fq":
                yield from map(b"".join, zip(file, file, file, file, strict=True))
            elif self.path.suffix == ".txt":
                yield from file
            else:
                yield from (b">" + record + b"\n" for record in file.read()[1:].rstrip().split(b"\n>"))

    def split(self, percent: int, old: Path, new: Path) -> None:
        """Cuts the set in two, so that `new` has `percent` strings for every 100 in `old`."""
        records = self.records()
        with old.open("wb") as first, new.open("wb") as second:
            first.writelines(islice(records, self.strings * 100 // (100 + percent)))
            second.writelines(records)

    def gzip_files(self, count: int) -> list[Path]:
        """The set cut into so many gzip files, which are kept beside it."""
        paths = [self.path.with_suffix(f".{number}-of-{count}.gz") for number in range(1, count + 1)]
        if not paths[-1].exists():
            say(f"making {paths[0]} and the others")
            records = self.records()
            for path in paths:
                with (
                    path.with_suffix(".part").open("wb") as out,
                    subprocess.Popen(["gzip", "-1"], stdin=subprocess.PIPE, stdout=out) as packer,
                ):
                    assert packer.stdin
                    packer.stdin.writelines(islice(records, -(-self.strings // count)))
                path.with_suffix(".part").rename(path)
        return paths

    def warm(self) -> None:
        """Brings the file into the page cache, so that the first tool to run pays no more than the others."""
        with self.path.open("rb") as file:
            while file.read(1 << 20):
                pass


def symbols(name: str) -> int:
    if name == THRICE:
        return 3 * symbols("mix30")
    return COPIES * (len(UNIFORM[name]) + 1) if name in UNIFORM else int(RECORDED[name]["symbols"])


def is_short_reads(name: str) -> bool:
    return name not in RECORDED or int(RECORDED[name]["longest"]) < 255


def get(name: str, folder: Path) -> DataSet:
    """Finds a data set in the folder, making it first if it is not there."""
    if name == THRICE:
        once = get("mix30", folder)
        return DataSet(once.path, 3 * once.strings, None, tuple(_exchanged(once.path, bases) for bases in EXCHANGES))
    path = folder / (name + SUFFIXES.get(name, ".fq"))
    if not path.exists():
        say(f"making {path}")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as work:
            with Path(work, name).open("wb") as out:
                _make(name, folder / "debs", Path(work), out)
            Path(work, name).rename(path)
    if name in UNIFORM:
        return DataSet(path, COPIES, _uniform_digests(UNIFORM[name]))
    row = RECORDED[name]
    return DataSet(path, int(row["strings"]), (row["bwt_sha256"], row["lcp_sha256"]) if row["bwt_sha256"] else None)


def _exchanged(reads: Path, bases: bytes) -> Path:
    """A copy of a FASTQ file with `bases` for ACGT. Names and qualities change too, which does no harm."""
    path, table = reads.with_suffix(f".{bases.decode()}.fq"), bytes.maketrans(b"ACGT", bases)
    if not path.exists():
        say(f"making {path}")
        with reads.open("rb") as old, path.with_suffix(".part").open("wb") as new:
            while chunk := old.read(1 << 20):
                new.write(chunk.translate(table))
        path.with_suffix(".part").rename(path)
    return path


def _uniform_digests(read: bytes) -> Digests:
    """From the definitions: each suffix of the read fills COPIES rows."""
    bwt, lcp, previous = hashlib.sha256(), hashlib.sha256(), b""
    for suffix in sorted(read[start:] for start in range(len(read) + 1)):
        bwt.update(bytes([(b"$" + read)[len(read) - len(suffix)]]) * COPIES)
        lcp.update(len(os.path.commonprefix([previous, suffix])).to_bytes(4, "little"))
        lcp.update(len(suffix).to_bytes(4, "little") * (COPIES - 1))
        previous = suffix
    return bwt.hexdigest(), lcp.hexdigest()


def _make(name: str, debs: Path, work: Path, out: BinaryIO) -> None:
    if name in UNIFORM:
        read = UNIFORM[name]
        out.writelines(b"@%d\n%s\n+\n%s\n" % (number, read, b"I" * len(read)) for number in range(COPIES))
    elif name in SIMULATED:
        species, strain, coverage = SIMULATED[name]
        (work / "genomes.fa").write_bytes(_genomes(debs, species, strain))
        out.writelines(_short_reads(work / "genomes.fa", coverage))
    elif name in SEEDED:
        out.writelines(simulate.fasta(SEEDED[name](debs)))
    elif name == "bytes":
        out.writelines(simulate.random_lines())
    elif name == "saureus":
        out.write(_genomes(debs, "S.Aureus", "*"))
    elif name == "pacbio":
        with tarfile.open(_docs(debs, "wtdbg2-examples") / "wtdbg2-examples/selfSampleData.tar.gz", "r|gz") as tar:
            for member in tar:
                if member.name.endswith("pacbio_filtered.fastq") and (reads := tar.extractfile(member)):
                    shutil.copyfileobj(reads, out)
    else:
        package, file = PACKAGED[name]
        out.write(gzip.decompress((_docs(debs, package) / file).read_bytes()))


def _docs(debs: Path, package: str) -> Path:
    """The documentation folder of a package, which is unpacked and not installed."""
    if not (debs / package).exists():
        if not shutil.which("apt-get"):
            raise BenchError(f"apt-get is missing: unpack Debian 12's {package} into {debs / package}")
        debs.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=debs) as work:
            download = ["apt-get", "download", package]
            if subprocess.run(download, cwd=work, stdout=sys.stderr, check=False).returncode:
                raise BenchError(f"cannot download {package}: run `apt-get update`, and try again")
            subprocess.run(["dpkg-deb", "--extract", *Path(work).glob("*.deb"), "files"], cwd=work, check=True)
            Path(work, "files").rename(debs / package)
    return debs / package / "usr/share/doc"


def _genomes(debs: Path, species: str, strain: str) -> bytes:
    files = _docs(debs, "ragout-examples").glob(f"ragout/examples/{species}/references/{strain}.fasta.gz")
    lines = (line for file in sorted(files) for line in gzip.decompress(file.read_bytes()).split(b"\n"))
    return b"".join(line + b"\n" for line in lines if line.strip())


def _sequences(fasta: bytes) -> list[bytes]:
    return [b"".join(record.split(b"\n")[1:]).upper() for record in fasta[1:].split(b"\n>")]


def _ecoli(debs: Path) -> bytes:
    return _sequences(_genomes(debs, "E.Coli", "MG1655-K12"))[0]


def _short_reads(genomes: Path, coverage: int) -> Iterator[bytes]:
    """The FASTQ lines of 150 bp HiSeq reads. ART makes no N, so every 500th read is given one."""
    art = need("art_illumina", "art-nextgen-simulation-tools")
    options = f"--quiet --noALN --seqSys HS25 --len 150 --fcov {coverage} --rndSeed 1 --out reads".split()
    subprocess.run([art, *options, "--in", genomes.name], cwd=genomes.parent, capture_output=True, check=True)
    with genomes.with_name("reads.fq").open("rb") as reads:
        for number, line in enumerate(reads):
            group, place = divmod(number, 4 * 500)
            yield line[: group % 150] + b"N" + line[group % 150 + 1 :] if place == 1 else line


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="DIR", type=Path)
    parser.add_argument("sets", metavar="SET", nargs="+", choices=NAMES, help=", ".join(NAMES))
    options = parser.parse_args()
    try:
        for wanted in options.sets:
            print(get(wanted, options.folder).path)
    except (BenchError, OSError, subprocess.CalledProcessError) as problem:
        sys.exit(f"error: {problem}")
