//! Classes of bytes, and scans over them that the compiler turns into vector code.

pub(super) fn is_blank(byte: u8) -> bool {
    (byte == b' ') | (byte == b'\t')
}

/// Whether a FASTA or FASTQ sequence may hold `byte`: a letter, or a mark for a stop, a gap, a
/// match or missing data.
pub(super) fn is_symbol(byte: u8) -> bool {
    byte.is_ascii_alphabetic() | is_one_of(byte, b"*-.=?~")
}

pub(super) fn is_base(byte: u8) -> bool {
    is_one_of(byte, b"ACGTN")
}

/// Whether a line is DNA or RNA in either case, without rare codes.
pub(super) fn are_bases(line: &[u8]) -> bool {
    !line.is_empty() && all(line, |byte| is_one_of(byte.to_ascii_uppercase(), b"ACGTUN"))
}

pub(super) fn is_quality(byte: u8) -> bool {
    byte.is_ascii_graphic()
}

/// `contains` without branches, which would keep a scan from being vectorised.
#[inline(always)]
fn is_one_of<const N: usize>(byte: u8, set: &[u8; N]) -> bool {
    set.iter().fold(false, |found, &member| found | (member == byte))
}

/// `Iterator::all` for tests that nearly always pass.
#[inline(always)]
pub(super) fn all(bytes: &[u8], test: impl Fn(u8) -> bool) -> bool {
    const LANES: usize = 16;
    // An overlapping last block saves a scalar tail, which would be most of the work on a read.
    let Some(last) = bytes.last_chunk::<LANES>() else {
        return bytes.iter().all(|&byte| test(byte));
    };
    let failures = |block: &[u8; LANES]| block.iter().fold(false, |any, &byte| any | !test(byte));
    !failures(last) && !bytes.as_chunks::<LANES>().0.iter().any(failures)
}

/// The folding that input got, for query patterns: upper-casing if `upper`, then the mapping to
/// ACGTN if `dna`.
pub(crate) fn fold(pattern: &mut [u8], upper: bool, dna: bool) {
    fold_and_count(pattern, upper, dna);
}

/// [`fold`], returning how many symbols the mapping to ACGTN changed.
pub(super) fn fold_and_count(symbols: &mut [u8], upper: bool, dna: bool) -> u64 {
    if upper && !all(symbols, |byte| !byte.is_ascii_lowercase()) {
        symbols.make_ascii_uppercase();
    }
    if !dna || all(symbols, is_base) {
        return 0;
    }
    let mut changed = 0;
    for symbol in symbols {
        let (kept, other) = (is_base(*symbol), if *symbol == b'U' { b'T' } else { b'N' });
        changed += u64::from(!kept);
        *symbol = if kept { *symbol } else { other };
    }
    changed
}
