//! Tells nucleotides from proteins and text, so that a file that does not belong among the others can be pointed out.

use crate::store::proto::Content;

/// So many symbols at the start of a string tell as much as the whole.
pub(super) const SAMPLE: usize = 256;
/// A shorter run of A, C, G, T and N could as well be a peptide or a word.
const TELLING_LENGTH: usize = 20;
/// A string is not nucleotides if more than one symbol in so many is foreign to them. In proteins, one in three is.
const FOREIGN_ONE_IN: u64 = 10;

/// The IUPAC codes, X for a masked base, and the marks of alignments.
static NUCLEOTIDE: [bool; 256] = {
    let (mut table, symbols, mut i) = ([false; 256], b"ACGTURYKMBVDHSWNX*-.=?~", 0);
    while i < symbols.len() {
        table[symbols[i] as usize] = true;
        table[symbols[i].to_ascii_lowercase() as usize] = true;
        i += 1;
    }
    table
};

/// What the strings of one input have looked like.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    nucleotides: bool,
    long_nucleotides: bool,
    other: bool,
}

impl Seen {
    /// Adds a string that is known to be nucleotides.
    #[inline]
    pub fn add_bases(&mut self, length: usize) {
        self.nucleotides |= length > 0;
        self.long_nucleotides |= length >= TELLING_LENGTH;
    }

    pub fn add(&mut self, sequence: &[u8]) {
        let sample = &sequence[..sequence.len().min(SAMPLE)];
        let count = |test: fn(u8) -> bool| sample.iter().filter(|&&byte| test(byte)).count();
        let foreign = count(|byte| !NUCLEOTIDE[usize::from(byte)]);
        if foreign as u64 * FOREIGN_ONE_IN > sample.len() as u64 {
            self.other = true;
        } else if foreign == 0 && !self.long_nucleotides {
            // Peptides of ambiguity codes and gaps alone are common enough.
            if 2 * count(|byte| b"ACGTUacgtu".contains(&byte)) > sample.len() {
                self.add_bases(sample.len());
            }
        }
    }

    pub fn content(self) -> Content {
        match self {
            Seen { other: true, long_nucleotides: true, .. } => Content::Mixed,
            Seen { other: true, .. } => Content::Other,
            Seen { nucleotides: true, .. } => Content::Nucleotides,
            _ => Content::Unknown,
        }
    }
}

/// What strings with so many of each byte value look like as a whole.
pub(crate) fn content_of(composition: &[u64]) -> Content {
    let foreign: u64 = composition.iter().zip(NUCLEOTIDE).filter(|(_, known)| !known).map(|(count, _)| count).sum();
    match composition.iter().sum::<u64>() {
        0 => Content::Unknown,
        all if foreign > all / FOREIGN_ONE_IN => Content::Other,
        _ => Content::Nucleotides,
    }
}
