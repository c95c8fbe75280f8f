"""Seeded sequences that no package holds: accurate long reads, a chromosome, and texts that are hard to sort."""

import math
import random
from collections.abc import Iterable, Iterator

COMPLEMENT = bytes.maketrans(b"ACGTRYKMBVDH", b"TGCAYRMKVBHD")
# About so many symbols are in each hard text.
HARD = 20_000_000
CHROMOSOME = 250_000_000


def fasta(sequences: Iterable[bytes]) -> Iterator[bytes]:
    for number, sequence in enumerate(sequences):
        yield from (b">%d\n" % number, sequence, b"\n")


def _bases(rng: random.Random, count: int) -> bytes:
    return rng.randbytes(count).translate(b"ACGT" * 64)


def _either_strand(rng: random.Random, sequence: bytes) -> bytes:
    return sequence.translate(COMPLEMENT)[::-1] if rng.random() < 0.5 else sequence


def _mutated(rng: random.Random, sequence: bytes, rate: float) -> bytes:
    """Half of the changes are substitutions, a quarter insertions and a quarter deletions, each of one base."""
    parts, start = [], 0
    while (at := start + int(math.log(1 - rng.random()) / math.log(1 - rate))) < len(sequence):
        base, kind = sequence[at : at + 1], rng.random()
        parts.append(sequence[start:at])
        if kind < 0.5:
            parts.append(bytes([rng.choice(b"ACGT".replace(base, b""))]))
        elif kind < 0.75:
            parts.append(_bases(rng, 1) + base)
        start = at + 1
    return b"".join([*parts, sequence[start:]])


def long_reads(genomes: list[bytes]) -> Iterator[bytes]:
    """Reads of 10 to 20 kb from either strand, at 30-fold coverage, with one error in 1,000 bases."""
    rng, weights = random.Random(1), [len(genome) for genome in genomes]
    for _ in range(30 * sum(weights) // 15_000):
        [genome], length = rng.choices(genomes, weights), rng.randint(10_000, 20_000)
        start = rng.randrange(len(genome) - length + 1)
        yield _either_strand(rng, _mutated(rng, genome[start : start + length], 0.001))


def chromosome() -> bytes:
    """Random bases with the kinds of repeat and gap that the first human chromosome has in GRCh38."""
    rng = random.Random(2)
    short_element, long_element = _bases(rng, 300), _bases(rng, 6000)
    satellite_unit = _bases(rng, 171)
    higher_order = b"".join(_mutated(rng, satellite_unit, 0.2) for _ in range(12))
    centromere = _mutated(rng, higher_order * 1500, 0.01) + b"N" * 18_000_000
    telomere = b"N" * 10_000
    arms = bytearray()
    length = CHROMOSOME - len(centromere) - 2 * len(telomere)
    while len(arms) < length:
        arms += _bases(rng, rng.randrange(3000))
        kind = rng.random()
        if kind < 0.65:
            arms += _either_strand(rng, _mutated(rng, short_element, 0.1))
        elif kind < 0.8:
            arms += _either_strand(rng, _mutated(rng, long_element[rng.randrange(5500) :], 0.05))
        elif kind < 0.998:
            arms += _bases(rng, rng.randint(1, 6)) * rng.randint(5, 40)
        elif kind < 0.9997:
            # A segmental duplication.
            start = rng.randrange(len(arms))
            arms += _either_strand(rng, _mutated(rng, bytes(arms[start : start + rng.randint(10_000, 100_000)]), 0.005))
        else:
            arms += b"N" * 50_000
    return b"".join([telomere, arms[: length // 2], centromere, arms[length // 2 : length], telomere])


def with_gaps(genome: bytes) -> bytes:
    """The genome in six parts, with runs of one to five million N between them."""
    part = len(genome) // 6 + 1
    return b"".join(b"N" * (number * 1_000_000) + genome[number * part : (number + 1) * part] for number in range(6))


def tandem_repeats(periods: range) -> bytes:
    """One exact repeat of each period, end to end."""
    rng, repeats = random.Random(3), []
    for period in periods:
        unit = _bases(rng, period)
        # A unit that occurs inside two copies of itself has a shorter period.
        while unit in (unit * 2)[1:-1]:
            unit = _bases(rng, period)
        repeats.append(unit * (HARD // len(periods) // period))
    return b"".join(repeats)


def copies(genome: bytes) -> list[bytes]:
    return [genome[1_000_000:][: HARD // 1000]] * 1000


def random_lines() -> Iterator[bytes]:
    """Lines of every byte but CR, which would end one too, and `$`, which is the terminator in the digests."""
    text = random.Random(4).randbytes(HARD).translate(None, b"\r$")
    # libsais refuses an empty string.
    return (line + b"\n" for line in text.split(b"\n") if line)
