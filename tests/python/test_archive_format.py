"""Reads archives as docs/format.md says, with none of bwtdb's code. It needs what test_format.py needs."""

import lzma
import random
import struct
from pathlib import Path

import pytest
import zstandard
from archive_coders import Block, Reference, coded_names, coded_qualities, coded_runs
from test_format import fields, original, untidy_fastq

RELEASED = Path(__file__).parent.parent / "released"
FORM_BWT, FORM_ALL, FORM_MATCHES, FORM_READS = range(4)


def sections(archive):
    magic, version, inverted = struct.unpack_from("<8sII", archive)
    assert magic == b"\x89BWTDB\r\n" and version in (1, 2, 3) and version + inverted == 2**32 - 1
    at = 16
    while at < len(archive):
        kind, _, count, length = struct.unpack_from("<cQII", archive, at)
        yield kind, count, archive[at + 33 : at + 33 + length]
        at += 33 + length


def inverted(bwt, symbols):
    lf = {row: place for place, row in enumerate(sorted(range(len(bwt)), key=bwt.__getitem__))}
    for row in range(bwt.count(0)):
        string = bytearray()
        while bwt[row]:
            string.append(symbols[bwt[row] - 1])
            row = lf[row]
        yield bytes(string[::-1])


def text(payload, decode):
    """The first text of a payload, and what follows it."""
    method, length, coded_length = struct.unpack_from("<BII", payload)
    coded, rest = payload[9 : 9 + coded_length], payload[9 + coded_length :]
    return decode(coded, length) if method else coded and zstandard.decompress(coded), rest


def texts(payload):
    names, rest = text(payload, coded_names)
    return names, text(rest, coded_qualities)[0]


def block(archive, number):
    """The first string of a block of reads and its records, with no other block decoded."""
    everything = list(sections(archive))
    header, packed = fields(everything[0][2]), b"".join(payload for kind, _, payload in everything if kind == b"G")
    reference = bytes(b"ACTG"[byte >> shift & 3] for byte in packed for shift in (0, 2, 4, 6))[: header.get(7, 0)]
    counts, payloads = zip(*((count, payload) for kind, count, payload in everything if kind == b"Q"), strict=True)
    names, rest = text(payloads[number], coded_names)
    records = Block(rest, reference, fields(header[3]).get(7)).records(iter(names.split(b"\n")), counts[number])
    assert (archive[8], header[2]) == (3, FORM_READS)
    return sum(counts[:number]), list(records)


def read(archive):
    """The version, the form, and each string's name, symbols and qualities."""
    everything = list(sections(archive))

    def of_kind(wanted):
        return [(payload, count) for kind, count, payload in everything if kind in wanted]

    header = fields(everything[0][2])
    form, options, alphabet = header.get(2, 0), fields(header[3]), fields(header[5])[4]
    both_strands, has_qualities = options.get(4), options.get(7)
    plain = b"".join(zstandard.decompress(payload) for payload, _ in of_kind(b"NT")).split(b"\n")[:-1]
    if form == FORM_ALL:
        step = 3 if has_qualities else 2
        names, strings, qualities = (plain[start::step] for start in range(3))
    else:
        reference = Reference()
        bwt = [code for group in of_kind(b"W") for code in coded_runs(*group, len(alphabet) + 1)]
        strings = [*inverted(bwt, alphabet), *(string for m in of_kind(b"M") for string in reference.strings(*m))]
        names = qualities = plain
        if archive[8] > 1:
            both = zip(*(texts(payload) for payload, _ in of_kind(b"R")), strict=True)
            names, qualities = (b"".join(text).split(b"\n")[:-1] for text in both)
            if both_strands:
                names = [name for name in names for _ in range(2)]
                qualities = [line[::step] for line in qualities for step in (1, -1)]
    qualities = qualities if has_qualities else [b""] * len(strings)
    return archive[8], form, list(zip(names, strings, qualities, strict=True))


def fastq(records):
    return b"".join(b"@%s\n%s\n+\n%s\n" % record for record in records)


def reverse_complement(string):
    return string[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA"))


@pytest.mark.parametrize("alphabet", [b"ACGNT", b"ACDEFGHIKLMNPQRSTVWY"])
def test_an_archive_without_qualities_is_version_1(alphabet, bwtdb):
    rng = random.Random(2)
    genome = bytes(rng.choices(alphabet, k=900))
    records = [(b"read %d" % i, genome[rng.randrange(800) :][: rng.randrange(100)], b"") for i in range(300)]
    records += [(b"adapter", genome[:20], b"")] * 400
    bwtdb("build", "-o", "idx", "-", stdin=b"".join(b">%s\n%s\n%s" % record for record in records))
    assert read(bwtdb("pack", "idx", "-o", "-")) == (1, FORM_BWT, records)


@pytest.mark.parametrize("flags", [[], ["--all-arrays"]])
def test_names_and_qualities_come_back_on_both_strands(flags, bwtdb):
    rng, records = random.Random(3), []
    for i in range(200):
        name = b"M1:%s:%04d:%d %d" % (rng.choice([b"a"] * 20 + [b"Zb7x"]), i, 5000 - 7 * i, rng.randrange(3))
        string = bytes(rng.choices(b"ACGT", k=rng.choice([0, 30, 30, 30, 300])))
        quality = bytes(rng.choices(b"!#5?I~", [1, 1, 3, 9, 30, 1], k=len(string)))
        records += [(name, string, quality), (name, reverse_complement(string), quality[::-1])]
    bwtdb("build", "-o", "idx", "--qualities", "--both-strands", "-", stdin=fastq(records[::2]))
    assert read(bwtdb("pack", "idx", "-o", "-", *flags)) == (2, FORM_ALL if flags else FORM_BWT, records)


def test_an_archive_gives_the_file_back(bwtdb):
    text, _ = untidy_fastq(random.Random(5))
    bwtdb("build", "-o", "idx", "--qualities", "--dna", "-", stdin=text)
    archive = bwtdb("pack", "idx", "-o", "-")
    [described] = [fields(payload) for kind, _, payload in sections(archive) if kind == b"I"]
    edits = b"".join(zstandard.decompress(payload) for kind, _, payload in sections(archive) if kind == b"X")
    version, _, records = read(archive)
    assert (version, original(described, records, edits)) == (3, text)


@pytest.mark.parametrize("flags", [[], ["--qualities"]])
def test_the_last_block_of_deep_reads_decodes_by_itself(flags, bwtdb):
    rng, records = random.Random(4), []
    genome = bytes(rng.choices(b"ACGT", k=40_000))
    for i in range(8_300):
        string = bytearray(genome[rng.randrange(len(genome)) :][:150])
        if i % 5 == 0:
            string[rng.randrange(len(string))] = rng.choice(b"ACGTN")
        if i % 50 == 0:
            string[70:73] = rng.choices(b"ACGTN", k=rng.choice([0, 60]))
        quality = bytes(rng.choices(b"#5I", [1, 3, 20], k=len(string)))
        records.append((b"r%d" % i, reverse_complement(bytes(string)) if i % 2 else bytes(string), quality))
        if i % 99 == 1:
            records.append((b"r%d" % i, reverse_complement(records[-1][1]), quality[::-1]))
    bwtdb("build", "-o", "idx", *flags, "-", stdin=fastq(records))
    first, found = block(bwtdb("pack", "idx", "-o", "-"), -1)
    assert 0 < first < len(records) - 100
    assert found == [(name, string, quality if flags else b"") for name, string, quality in records[first:]]


def test_released_matches_hold_their_input():
    version, form, records = read((RELEASED / "v2/deep-matches.bwtdb").read_bytes())
    lines = lzma.decompress((RELEASED / "v2/deep.txt.xz").read_bytes()).splitlines()
    assert (version, form, [string for _, string, _ in records]) == (2, FORM_MATCHES, lines)


@pytest.mark.parametrize("name", ["reads-bwt", "reads-all"])
def test_released_archives_of_version_2_hold_their_inputs(name):
    _, _, records = read((RELEASED / f"v2/{name}.bwtdb").read_bytes())
    assert fastq(records) == b"".join((RELEASED / f"v2/reads-{batch}.fq").read_bytes() for batch in (1, 2))
