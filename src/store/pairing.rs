//! Which reads are each other's mates.
//!
//! No input records its partner. Two inputs are a pair if the digests of their names agree, so they find each other
//! however appends and merges have brought them together. A removal leaves those digests as they were.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;

use super::naming::chain;
use super::proto::{Input, Mates, Naming};

/// Where the mates of an input's reads are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pairing {
    /// The reads are single, or their names do not show which belong together.
    None,
    /// In the input with this number, counting from 0.
    TwoFiles(usize),
    /// Next to them.
    Interleaved,
    /// Anywhere in the same SAM or BAM file, as the flags and names said.
    SamFlags,
    /// Anywhere in the same file, under the same name with another mate number.
    ByName,
}

impl fmt::Display for Pairing {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Pairing::None => "none",
            Pairing::TwoFiles(_) => "two-files",
            Pairing::Interleaved => "interleaved",
            Pairing::SamFlags => "sam-flags",
            Pairing::ByName => "by-name",
        })
    }
}

/// The pairing of each of an index's inputs. One that has no [`Naming`] has none.
pub(crate) fn pairings(inputs: &[&Input]) -> Vec<Pairing> {
    let own = |input: &&Input| match input.naming.map(|naming| (naming.mates(), naming.numbered)) {
        Some((Mates::Adjacent | Mates::Scattered, true)) if input.has_flags() => Pairing::SamFlags,
        Some((Mates::Adjacent, _)) => Pairing::Interleaved,
        Some((Mates::Scattered, _)) => Pairing::ByName,
        _ => Pairing::None,
    };
    let mut pairings: Vec<Pairing> = inputs.iter().map(own).collect();
    // Samples may share their names, as simulated ones do. They are paired in order, if that leaves no doubt.
    for group in with_equal_names(inputs) {
        let (pairs, odd) = group.as_chunks::<2>();
        if odd.is_empty() && pairs.iter().all(|&[one, other]| can_pair(inputs[one], inputs[other], other - one)) {
            for &[one, other] in pairs {
                (pairings[one], pairings[other]) = (Pairing::TwoFiles(other), Pairing::TwoFiles(one));
            }
        }
    }
    pairings
}

/// The numbers of the inputs that may have a partner, in groups whose names were the same but for the mate number.
fn with_equal_names(inputs: &[&Input]) -> impl Iterator<Item = Vec<usize>> {
    let mut groups = HashMap::<u64, Vec<usize>>::new();
    for (number, input) in inputs.iter().enumerate() {
        if let Some(naming) = input.naming.filter(|naming| naming.mates() == Mates::Elsewhere) {
            groups.entry(naming.digest).or_default().push(number);
        }
    }
    groups.into_values()
}

/// Whether two inputs with equal names, `distance` apart in the index, are the two files of a pair.
fn can_pair(one: &Input, other: &Input, distance: usize) -> bool {
    match [one, other].map(|input| input.naming.unwrap_or_default()) {
        [Naming { nameless: true, .. }, _] => distance == 1,
        // The same names with the same sequences are one file given twice.
        [Naming { mate: 0, .. }, Naming { mate: 0, .. }] => one.digest != other.digest,
        [one, other] => one.mate != other.mate,
    }
}

/// Notes in the inputs' namings that each is about to lose some ranges of reads, counted from its own first read.
pub(crate) fn note_removal(inputs: &mut [&mut Input], lost: &[Vec<Range<u64>>], strands: u64) {
    let before: Vec<&Input> = inputs.iter().map(|input| &**input).collect();
    let stays = |number: usize| lost[number].first() != Some(&(0..before[number].strings / strands));
    // An input without a partner must not come to be taken for that of another with the same names.
    let (pairings, mut single) = (pairings(&before), Vec::new());
    for mut group in with_equal_names(&before) {
        group.retain(|&number| stays(number));
        let is_single = |number: &&usize| !matches!(pairings[**number], Pairing::TwoFiles(partner) if stays(partner));
        single.extend(group.iter().filter(is_single).filter(|_| group.len() > 1).copied());
    }
    for (number, (input, lost)) in inputs.iter_mut().zip(lost).enumerate() {
        let Some(naming) = &mut input.naming else { continue };
        let bounds = lost.iter().flat_map(|range| [range.start, range.end]);
        if naming.mates() != Mates::Adjacent || bounds.clone().any(|bound| bound % 2 == 1) {
            naming.removals = bounds.fold(naming.removals, chain);
        }
        if single.contains(&number) {
            naming.set_mates(Mates::None);
        }
    }
}
