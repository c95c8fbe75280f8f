"""Reads an archive as docs/format.md says, with none of bwtdb's code. It needs what test_format.py needs."""

import os
import random
import struct
import subprocess

import pytest
import zstandard
from test_format import fields


def sections(archive):
    assert archive[:16] == b"\x89BWTDB\r\n\x01\x00\x00\x00\xfe\xff\xff\xff"
    at = 16
    while at < len(archive):
        kind, _, count, length = struct.unpack_from("<cQII", archive, at)
        yield kind, count, archive[at + 33 : at + 33 + length]
        at += 33 + length


def clamp(number, most):
    return max(-most, min(most, number))


def size(n):
    n = min(n, 255)
    top = n.bit_length() - 1
    return n if n < 4 else 2 * top + (n >> top - 1 & 1)


class Decisions:
    def __init__(self, payload):
        self.low, self.high, self.value = 0, 2**32 - 1, int.from_bytes(payload[:4], "big")
        self.bytes, self.weights = iter(payload[4:]), [0] * 2**17

    def decide(self, contexts, node):
        keys = [int.from_bytes(bytes(context), "big") for context in contexts]
        places = [((key * 0x9E3779B97F4A7C15 % 2**64 >> 47) + node) % 2**17 for key in keys]
        s = clamp(sum(self.weights[place] for place in places) >> 10, 896)
        against = 2**22 // (((64 + abs(s) % 64) << abs(s) // 64) + 64)
        chance = against if s < 0 else 65536 - against
        middle = self.low + ((self.high - self.low) * chance >> 16)
        bit = self.value <= middle
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            shifted = self.low << 8, self.high << 8 | 255, self.value << 8 | next(self.bytes)
            self.low, self.high, self.value = (number % 2**32 for number in shifted)
        for place in places:
            self.weights[place] = clamp(self.weights[place] + (65536 * bit - chance + 16 >> 5), 2**20)
        return bit


def coded_runs(payload, count, codes):
    coder, recent, end, streak, bwt = Decisions(payload), list(range(codes)), [0] * codes, [0] * codes, []
    c1 = c2 = c3 = z1 = z2 = quick = slow = 0

    def place():
        for p in range(1, codes if codes <= 8 else 3) if bwt else ():
            g = recent[p]
            since = [3, p, g, size(streak[g]), size(len(bwt) - end[g])]
            if p == codes - 1 or coder.decide([[1, p, g, c1, c2, c3], [2, p, g == 0, c1 == 0, z1, z2], since], 0):
                return p
        bits, t = (codes - 1).bit_length(), 1
        for _ in range(bits):
            t = 2 * t + coder.decide([[4, 0], [5, c1], [6, c2]], t)
        return recent.index(t - 2**bits)

    while len(bwt) < count:
        p = place()
        c, gap = recent[p], len(bwt) - end[recent[p]]
        contexts = [
            [7, c, c1, min(p, 3), z1],
            [8, c == 0, c1 == 0, size(streak[c]), min(gap, 3)],
            [9, c == 0, size(quick >> 4), size(slow >> 8)],
        ]
        bits, length = 0, 1
        while bits < 22 and coder.decide(contexts, bits):
            bits += 1
        for _ in range(bits):
            length = 2 * length + coder.decide(contexts, 19 + 3 * bits + length if length < 4 else 22)
        recent.insert(0, recent.pop(p))
        c1, c2, c3, z1, z2 = c, c1, c2, size(length), z1
        bwt += [c] * length
        end[c], streak[c] = len(bwt), length + (streak[c] if gap <= 2 else 0)
        quick += 4 * min(length, 255) - (quick >> 2)
        slow += 8 * min(length, 255) - (slow >> 5)
    assert next(coder.bytes, None) is None
    return bwt


@pytest.mark.parametrize("alphabet", ["ACGNT", "ACDEFGHIKLMNPQRSTVWY"])
def test_the_names_and_strings_come_back_from_an_archive(alphabet, tmp_path):
    rng = random.Random(2)
    genome = "".join(rng.choices(alphabet, k=900))
    records = [(f"read {i}", genome[rng.randrange(800) :][: rng.randrange(100)]) for i in range(300)]
    records += [("adapter", genome[:20])] * 400
    fasta = "".join(f">{name}\n{string}\n" for name, string in records).encode()
    subprocess.run([os.environ["BWTDB"], "build", "-o", tmp_path / "idx", "--quiet", "-"], input=fasta, check=True)
    archive = subprocess.check_output([os.environ["BWTDB"], "pack", tmp_path / "idx", "-o", "-", "--quiet"])

    header, _batch, _input, rows, names, _end = all_sections = list(sections(archive))
    assert b"".join(kind for kind, _, _ in all_sections) == b"HBIWNE"
    symbols = "$" + fields(fields(header[2])[5])[4].decode()
    bwt = coded_runs(rows[2], rows[1], len(symbols))
    lf = {row: place for place, row in enumerate(sorted(range(len(bwt)), key=bwt.__getitem__))}

    def string(row):
        return string(lf[row]) + symbols[bwt[row]] if bwt[row] else ""

    assert [(name, string(i)) for i, name in enumerate(zstandard.decompress(names[2]).decode().splitlines())] == records
