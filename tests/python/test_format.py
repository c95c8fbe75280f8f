"""Reads a store as docs/format.md says, with none of bwtdb's code.

It needs pytest, rocksdict, zstandard and protobuf, and the program's path in the variable BWTDB.
"""

import hashlib
import os
import random
import subprocess
from itertools import accumulate, pairwise

import pytest
import rocksdict
import zstandard
from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet


def fields(message):
    """A message's fields by their numbers in proto/store.proto, which spares a run of protoc."""
    return {field.field_number: field.data for field in UnknownFieldSet(Empty.FromString(message))}


class Store:
    def __init__(self, path):
        generation = str(path / (path / "HEAD").read_text().split()[0])
        options = rocksdict.Options(raw_mode=True)
        families = {name: options for name in rocksdict.Rdict.list_cf(generation, options)}
        self.db = rocksdict.Rdict(generation, options, families, rocksdict.AccessType.read_only())
        manifest = fields(self.db[b"manifest"])
        self.last_input = fields(fields(manifest[6])[3])
        self.version, self.collection = manifest[1], fields(manifest[4])
        assert self.version in (1, 2, 3)
        table = fields(manifest[5])
        self.slot, self.block_len, self.rows, self.alphabet = table.get(1, 0), table[2], table[3], table[4]

    def read(self, family, decode, start, end):
        values = []
        for block in range(start // self.block_len, (end - 1) // self.block_len + 1):
            key = self.slot.to_bytes(4, "big") + block.to_bytes(8, "big")
            raw = zstandard.decompress(self.db.get_column_family(family)[key])
            values += decode(raw, min(self.block_len, self.rows - block * self.block_len))
        return values[start % self.block_len :][: end - start]

    def bwt(self, start, end):
        def codes(raw, _):
            return raw if len(self.alphabet) >= 8 else [byte & 7 for byte in raw for _ in range((byte >> 3) + 1)]

        return bytes((b"$" + self.alphabet)[code] for code in self.read("bwt", codes, start, end))

    def lcp(self, start, end):
        return self.read("lcp", integers, start, end)

    def byte_array(self, name, length_field):
        length, block_len, family = (
            self.collection[length_field],
            4 * self.collection[6],
            self.db.get_column_family(name),
        )
        values = []
        for block, start in enumerate(range(0, length, block_len)):
            values += integers(zstandard.decompress(family[block.to_bytes(8, "big")]), min(block_len, length - start))
        return bytes(values)


def integers(raw, count):
    values = [0] * count
    for plane in range(raw[0] & 0x7F):
        stored = raw[1 + plane * count :][:count]
        for i, byte in enumerate(accumulate(stored) if raw[0] & 0x80 else stored):
            values[i] |= byte % 256 << 8 * plane
    return values


def original(described, records, edits):
    """The file of the `Input` with these fields."""
    layout, text, out = fields(described[12]), b"", b""
    width, edits = layout.get(2), edits + layout.get(6, b"")

    def wrapped(line):
        return [line[at : at + width] for at in range(0, len(line), width)] if width and line else [line]

    for name, string, quality in records:
        plus = b"+" + name * layout.get(3, 0)
        lines = {b"fasta": [b">" + name, *wrapped(string)], b"lines": [string]}
        lines[b"fastq"] = [b"@" + name, *wrapped(string), plus, *wrapped(quality)]
        text += b"".join(line + layout[1] for line in lines[described[2]])
    while edits:
        size = next(at for at, byte in enumerate(edits, 1) if byte < 128)
        n, kind = divmod(sum(byte % 128 << 7 * at for at, byte in enumerate(edits[:size])), 8)
        edits = edits[size:]
        if kind == 5:
            out, edits = out + edits[:n], edits[n:]
            continue
        part, text = text[:n].replace(b"T", b"U" if kind & 2 else b"T"), text[n:]
        out += b"" if kind == 4 else part.lower() if kind & 1 else part
    if unit := layout.get(4):
        return (out + text).decode().encode(f"utf-{8 * unit}-{'be' if layout.get(5) else 'le'}")
    return out + text


def untidy_fastq(rng):
    """A file, and its records as `--dna` leaves them."""
    text, records = b"# a title\r\n", []
    for i in range(200):
        string = bytes(rng.choices(b"ACGTacgtUuR", k=rng.randrange(1, 30)))
        name, quality = b"r%d" % i, bytes(rng.choices(b"#5I", k=len(string)))
        text += b"@%s\r\n%s\r\n+%s\r\n%s%s" % (name, string, name, quality, rng.choice([b"\r\n", b"\n\n"]))
        records.append((name, string.upper().translate(bytes.maketrans(b"UR", b"TN")), quality))
    return text, records


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be"])
def test_edits_give_the_file_back(encoding, bwtdb, tmp_path):
    text, records = untidy_fastq(random.Random(3))
    text = text.decode().encode(encoding)
    bwtdb("build", "-o", "idx", "--qualities", "--dna", "-", stdin=text)
    store = Store(tmp_path / "idx")
    assert (store.version, store.last_input[11]) == (3, hashlib.md5(text).digest())
    assert original(store.last_input, records, store.byte_array("edits", 13)) == text


@pytest.mark.parametrize("alphabet", [b"ACGNT", b"ACDEFGHIKLMNPQRSTVWY"])
def test_ranges_of_bwt_and_lcp_are_those_of_the_definitions(alphabet, tmp_path):
    rng = random.Random(1)
    genome = bytes(rng.choices(alphabet, k=700))
    strings = [genome[rng.randrange(300) :][: rng.randrange(400)] for _ in range(200)]
    command = [os.environ["BWTDB"], "build", "-o", tmp_path / "idx", "--input-format", "lines", "--quiet", "-"]
    subprocess.run(command, input=b"".join(string + b"\n" for string in strings), check=True)

    rows = sorted((string[at:], i, at) for i, string in enumerate(strings) for at in range(len(string) + 1))
    bwt = bytes((b"$" + strings[i])[at] for _, i, at in rows)
    lcp = [0] + [len(os.path.commonprefix([a[0], b[0]])) for a, b in pairwise(rows)]
    store = Store(tmp_path / "idx")
    assert store.version == 1
    assert store.rows == len(rows) > 2 * store.block_len and max(lcp) > 255

    for start, end in [(0, len(rows)), (store.block_len - 5, store.block_len + 5), (len(rows) - 1, len(rows))]:
        assert store.bwt(start, end) == bwt[start:end]
        assert store.lcp(start, end) == lcp[start:end]


def test_the_qualities_lie_end_to_end(bwtdb, tmp_path):
    rng = random.Random(2)
    lines = [bytes(rng.choices(range(33, 127), k=rng.randrange(300))) for _ in range(300)]
    reads = b"".join(b"@r\n%s\n+\n%s\n" % (b"A" * len(line), line) for line in lines)
    bwtdb("build", "-o", "idx", "--qualities", "-", stdin=reads)
    store = Store(tmp_path / "idx")
    assert (store.version, store.byte_array("qualities", 2)) == (2, b"".join(lines))
