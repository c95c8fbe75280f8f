//! Sums up the names of one input as a [`Naming`], from which its pairing follows.

use xxhash_rust::xxh3::xxh3_64;

use super::proto::{Batch, Input, Mates, Naming};
use super::read_name::ReadName;
use super::snapshot::Snapshot;
use crate::error::Result;

/// What the names of an input's reads have shown so far.
#[derive(Default)]
pub(crate) struct NameSurvey {
    reads: u64,
    /// Digests of the first words and of the stems, in order.
    words: u64,
    stems: u64,
    has_names: bool,
    /// The reads that are surely the first of a pair, and those that are surely another.
    sure: [u64; 2],
    last: Hashed,
    /// Whether two reads differ in their mate number.
    mates_differ: bool,
    /// Whether reads 2i and 2i + 1 have failed to be one stem with two numbers, or to be one word of their own.
    breaks_numbered_pairs: bool,
    breaks_equal_pairs: bool,
}

/// A [`ReadName`] with hashes for its texts.
#[derive(Clone, Copy, Default)]
struct Hashed {
    word: u64,
    stem: u64,
    mate: u8,
    is_sure: bool,
}

impl NameSurvey {
    /// Takes the header of the next read. Reverse complements are left out.
    pub fn add(&mut self, header: &[u8]) {
        let ReadName { word, stem, mate, is_sure } = ReadName::of(header);
        let hash = xxh3_64(word);
        let name = Hashed { word: hash, stem: if stem == word { hash } else { xxh3_64(stem) }, mate, is_sure };
        let last = std::mem::replace(&mut self.last, name);
        (self.words, self.stems) = (chain(self.words, name.word), chain(self.stems, name.stem));
        self.has_names |= !word.is_empty();
        self.sure[usize::from(mate != 1)] += u64::from(is_sure);
        self.mates_differ |= self.reads > 0 && mate != last.mate;
        if self.reads % 2 == 1 {
            self.breaks_numbered_pairs |= name.stem != last.stem || mate == last.mate || mate.min(last.mate) == 0;
            self.breaks_equal_pairs |= name.word != last.word || word.is_empty() || is_sure && last.is_sure;
        } else {
            self.breaks_equal_pairs |= self.reads > 0 && name.word == last.word;
        }
        self.reads += 1;
    }

    /// In SAM or BAM, which `has_flags`, single reads may stand among the pairs.
    pub fn naming(&self, has_flags: bool) -> Naming {
        let all_sure = self.sure.iter().sum::<u64>() == self.reads;
        // A number that may be a serial one is believed only if two pairs show it.
        let is_believed = |reads_a_pair: u64| all_sure || self.reads >= 2 * reads_a_pair;
        let in_pairs = self.reads.is_multiple_of(2);
        let within = |mates: Mates, numbered| Naming { mates: mates.into(), numbered, ..Naming::default() };
        if self.reads == 0 {
            within(Mates::None, false)
        } else if in_pairs && !self.breaks_numbered_pairs && is_believed(2) {
            within(Mates::Adjacent, true)
        } else if in_pairs && !self.breaks_equal_pairs {
            within(Mates::Adjacent, false)
        } else if !self.sure.contains(&0) && (all_sure || has_flags) {
            within(Mates::Scattered, true)
        } else if !self.mates_differ && self.last.mate > 0 && is_believed(1) {
            Naming { mate: self.last.mate.into(), digest: self.stems, ..within(Mates::Elsewhere, true) }
        } else {
            Naming { nameless: !self.has_names, digest: self.words, ..within(Mates::Elsewhere, false) }
        }
    }
}

/// The digest of a sequence that goes on with `value`.
pub(super) fn chain(digest: u64, value: u64) -> u64 {
    let product = (digest ^ value).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ product >> 29
}

impl Input {
    pub fn has_flags(&self) -> bool {
        matches!(&self.converted_from[..], "bam" | "sam")
    }
}

impl Snapshot {
    /// The batches with a [`Naming`] for every input. Where an earlier release left none, the names are read, and
    /// `go_on` is asked before each.
    pub fn named_batches(&self, go_on: &dyn Fn() -> Result<()>) -> Result<Vec<Batch>> {
        let (mut batches, mut reader, mut name, mut end) = (self.batches.clone(), self.strings(), Vec::new(), 0);
        for input in batches.iter_mut().flat_map(|batch| &mut batch.inputs) {
            end += input.strings;
            if input.naming.is_none() {
                let mut survey = NameSurvey::default();
                for string in (end - input.strings..end).step_by(1 + usize::from(self.options.both_strands)) {
                    name.clear();
                    go_on().and_then(|()| reader.name(string, &mut name))?;
                    survey.add(&name);
                }
                input.naming = Some(survey.naming(input.has_flags()));
            }
        }
        Ok(batches)
    }
}
