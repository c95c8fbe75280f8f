"""The arrays from their definitions, and reads to try them on."""

import random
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
