//! The kinds of tag that a SAM or BAM file's reads have had. The tags themselves are not kept.

use std::fmt;

/// The tags of methylation and other base modifications, in today's spelling and in that of the first drafts.
const MODIFICATIONS: [&[u8; 2]; 4] = [b"MM", b"ML", b"Mm", b"Ml"];
/// A tag's name is two of these.
const LETTERS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// For each first letter, a bit for each second one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tags([u64; LETTERS.len()]);

impl Default for Tags {
    fn default() -> Tags {
        Tags([0; LETTERS.len()])
    }
}

impl Tags {
    /// Ignores what cannot be a tag's name.
    pub(super) fn add(&mut self, name: [u8; 2]) {
        if let [Ok(first), Ok(second)] = name.map(|letter| LETTERS.binary_search(&letter)) {
            self.0[first] |= 1 << second;
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Tags::default()
    }

    pub(super) fn has_modifications(&self) -> bool {
        self.names().any(|name| MODIFICATIONS.contains(&&name))
    }

    fn names(&self) -> impl Iterator<Item = [u8; 2]> {
        LETTERS.iter().zip(self.0).flat_map(|(&first, seconds)| {
            let had = LETTERS.iter().enumerate().filter(move |(bit, _)| seconds >> bit & 1 == 1);
            had.map(move |(_, &second)| [first, second])
        })
    }
}

impl fmt::Display for Tags {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&self.names().map(|name| name.escape_ascii().to_string()).collect::<Vec<_>>().join(", "))
    }
}
