//! Complements of DNA and RNA.

/// The complements of the IUPAC codes in both cases, with `thymine` opposite A. Any other byte is its own.
const fn complements(thymine: u8) -> [u8; 256] {
    let mut table = [0; 256];
    let mut i = 0;
    while i < 256 {
        table[i] = i as u8;
        i += 1;
    }
    let (bases, opposite) = (b"ACGTURYKMBVDH", b"TGCAAYRMKVBHD");
    i = 0;
    while i < bases.len() {
        let other = if opposite[i] == b'T' { thymine } else { opposite[i] };
        table[bases[i] as usize] = other;
        table[bases[i].to_ascii_lowercase() as usize] = other.to_ascii_lowercase();
        i += 1;
    }
    table
}

static COMPLEMENTS: [[u8; 256]; 2] = [complements(b'T'), complements(b'U')];

/// The base that pairs with `base`, in the same case. Opposite A stands U if `rna`, and T otherwise.
#[inline]
pub(crate) fn complement(base: u8, rna: bool) -> u8 {
    COMPLEMENTS[usize::from(rna)][usize::from(base)]
}

/// Turns `sequence` into its other strand.
pub(super) fn reverse_complement(sequence: &mut [u8], rna: bool) {
    sequence.reverse();
    sequence.iter_mut().for_each(|base| *base = complement(*base, rna));
}

/// True for a string with U and no T, false for one with T, and `None` for one with neither.
pub(super) fn is_rna(sequence: &[u8]) -> Option<bool> {
    let has = |base: u8| memchr::memchr2(base, base.to_ascii_lowercase(), sequence).is_some();
    if has(b'T') { Some(false) } else { has(b'U').then_some(true) }
}

/// Whether the other strand of `sequence` has a T or a U.
pub(super) fn has_adenine(sequence: &[u8]) -> bool {
    memchr::memchr2(b'A', b'a', sequence).is_some()
}
