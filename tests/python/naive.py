"""The arrays from their definitions, and reads to try them on."""

import random
from collections import Counter
from os.path import commonprefix


def reads(count, longest):
    rng = random.Random(1)
    genome = bytes(rng.choices(b"ACGTN", [9, 9, 9, 9, 1], k=20 * longest))
    starts = [rng.randrange(len(genome)) for _ in range(count)]
    return [genome[start : start + rng.randint(0, longest)] for start in starts]


def fasta(strings):
    return b"".join(b">r%d x\n%s\n" % record for record in enumerate(strings))


def arrays(strings):
    rows = sorted((string[at:], number, at) for number, string in enumerate(strings) for at in range(len(string) + 1))
    suffixes = [suffix for suffix, _, _ in rows]
    return {
        "bwt": [strings[number][at - 1] if at else ord("$") for _, number, at in rows],
        "lcp": [len(commonprefix(pair)) for pair in zip([b"", *suffixes], suffixes)],
        "da": [number for _, number, _ in rows],
        "sa": [at for _, _, at in rows],
    }


def places(strings, pattern):
    return [(n, at) for n, string in enumerate(strings) for at in range(len(string)) if string.startswith(pattern, at)]


def reverse_complement(string):
    return string[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA"))


def matches(strings, pattern, mismatches):
    """The string, offset, strand and mismatches of each match on either strand."""
    sought = {"+": pattern, "-": reverse_complement(pattern)}
    return [
        (number, offset, strand, differing)
        for number, string in enumerate(strings)
        for offset in range(len(string) - len(pattern) + 1)
        for strand, symbols in sought.items()
        if (differing := sum(a != b for a, b in zip(symbols, string[offset:]))) <= mismatches
    ]


def canonical_kmers(strings, k):
    windows = (string[at : at + k] for string in strings for at in range(len(string) - k + 1))
    return Counter(min(kmer, reverse_complement(kmer)) for kmer in windows if b"N" not in kmer)
