"""NumPy loads what `bwtdb export` writes."""

import naive
import numpy as np
import pytest

STRINGS = naive.reads(500, 80) + [b"A" * 70] * 40
ARRAYS = naive.arrays(STRINGS)


@pytest.fixture(autouse=True)
def store(bwtdb):
    bwtdb("build", "-o", "idx", "--da", "--sa", "-", stdin=naive.fasta(STRINGS))


@pytest.mark.parametrize(("lcp_bytes", "da_bytes", "start", "end"), [(4, 4, 0, ""), (2, 8, 8000, 9000), (1, 4, 7, 7)])
def test_npy_files_load_with_their_types(bwtdb, tmp_path, lcp_bytes, da_bytes, start, end):
    files = [word for name in ARRAYS for word in (f"--{name}", f"{name}.npy")]
    widths = ["--lcp-bytes", lcp_bytes, "--da-bytes", da_bytes]
    bwtdb("export", "idx", "--format", "npy", "--range", f"{start}..{end}", *widths, *files)
    for name, width in zip(ARRAYS, [1, lcp_bytes, da_bytes, 4]):
        loaded = np.load(tmp_path / f"{name}.npy")
        assert loaded.dtype == np.dtype(f"<u{width}")
        assert loaded.tolist() == ARRAYS[name][start : end or None]


def test_arrays_can_be_mapped(bwtdb, tmp_path):
    bwtdb("export", "idx", "--lcp", "lcp")
    bwtdb("export", "idx", "--lcp", "lcp.npy", "--format", "npy")
    assert np.memmap(tmp_path / "lcp", "<u4", "r").tolist() == ARRAYS["lcp"]
    assert np.load(tmp_path / "lcp.npy", mmap_mode="r").tolist() == ARRAYS["lcp"]


def test_msbwt_runs_expand_to_the_bwt(bwtdb, tmp_path):
    bwtdb("export", "idx", "--format", "msbwt", "--bwt", "runs.npy")
    bwt, last, power = [], None, 0
    for byte in np.load(tmp_path / "runs.npy").tolist():
        power = power + 1 if byte & 7 == last else 0
        last = byte & 7
        bwt += [b"$ACGNT"[last]] * ((byte >> 3) * 32**power)
    assert bwt == ARRAYS["bwt"]
