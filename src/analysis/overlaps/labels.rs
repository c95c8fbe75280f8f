//! A name for each read that no other read has, as PAF needs.
//!
//! A read's label is the first word of its header, or its string number if it has none. Reads that share that get a
//! separator and their number among the reads after it. The separator occurs in no header's word, so no two labels
//! can be equal.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_128;

use crate::analysis::read_bits::ReadBits;
use crate::error::Result;
use crate::query::Index;
use crate::runtime::Job;
use crate::store::first_word;

/// The separator is the shortest run of this byte that no word has.
const MARK: u8 = b'~';
/// What a word takes in a hash table that may be half empty.
const ENTRY_BYTES: u64 = 40;
/// Whatever the budget, a pass takes so many words.
const LEAST_WORDS: u64 = 4;

pub(crate) struct Labels {
    /// Read `i` is string `i * stride`.
    stride: u64,
    shared: ReadBits,
    marks: usize,
}

impl Labels {
    /// Reads all names, in as many passes as it takes to hold their hashes in half of the budget.
    pub fn new(index: &Index, job: &Job) -> Result<Labels> {
        let stride = 1 + u64::from(index.store.options.both_strands);
        let reads = index.strings() / stride;
        let mut labels = Labels { stride, shared: ReadBits::new(reads, job)?, marks: 1 };
        if index.store.collection.name_bytes == 0 {
            return Ok(labels);
        }
        let passes = reads.div_ceil((job.spare as u64 / 2 / ENTRY_BYTES).max(LEAST_WORDS));
        job.phase("comparing the names", passes * reads, 0.02);
        let (mut reader, mut header, mut word) = (index.store.strings(), Vec::new(), Vec::new());
        let mut firsts = HashMap::<u64, u64>::with_capacity((reads / passes) as usize);
        for pass in 0..passes {
            firsts.clear();
            for read in 0..reads {
                header.clear();
                reader.name(read * stride, &mut header)?;
                plain_label(&header, read * stride, &mut word);
                if memchr::memchr(MARK, &word).is_some() {
                    labels.marks =
                        word.split(|&byte| byte != MARK).fold(labels.marks, |most, run| most.max(run.len() + 1));
                }
                let hash = xxh3_128(&word);
                if (hash >> u64::BITS) as u64 % passes == pass {
                    let first = *firsts.entry(hash as u64).or_insert(read);
                    if first != read {
                        labels.shared.add(first);
                        labels.shared.add(read);
                    }
                }
                job.advance(1)?;
            }
        }
        Ok(labels)
    }

    /// Replaces `label` with that of the read which has this header and string number.
    pub fn write(&self, header: &[u8], string: u64, label: &mut Vec<u8>) {
        plain_label(header, string, label);
        if self.shared.has(string / self.stride) {
            label.extend(std::iter::repeat_n(MARK, self.marks));
            label.extend_from_slice(itoa::Buffer::new().format(string / self.stride).as_bytes());
        }
    }
}

fn plain_label(header: &[u8], string: u64, label: &mut Vec<u8>) {
    label.clear();
    match first_word(header) {
        [] => label.extend_from_slice(itoa::Buffer::new().format(string).as_bytes()),
        word => label.extend_from_slice(word),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::testing;

    #[test]
    fn labels_differ_and_unique_names_stay() {
        for seed in 0..12 {
            let (folder, mut rng) = (testing::folder(), fastrand::Rng::with_seed(seed));
            let word = |_| (0..rng.usize(..4)).map(|_| ['a', '~', '1', '2'][rng.usize(..4)]).collect::<String>();
            let words: Vec<String> = (0..40).map(word).collect();
            let (reads, store) = (folder.path().join("reads.fa"), folder.path().join("idx"));
            std::fs::write(&reads, words.iter().map(|word| format!(">{word}\nAC\n")).collect::<String>()).unwrap();
            let options = crate::BuildOptions { both_strands: seed % 2 == 1, ..Default::default() };
            crate::build(&store, [reads], &options, &Default::default()).unwrap();
            let index = Index::open(&store).unwrap();
            let labels = Job::run(&testing::resources(&mut rng), |job| Labels::new(&index, job)).unwrap();

            let strings = (0..).step_by(1 + seed as usize % 2).zip(&words);
            let plain =
                |(string, word): (u64, &String)| if word.is_empty() { string.to_string() } else { word.clone() };
            let (all, mut seen): (Vec<String>, _) = (strings.clone().map(plain).collect(), HashSet::new());
            for ((string, word), plain) in strings.zip(&all) {
                let mut label = Vec::new();
                labels.write(word.as_bytes(), string, &mut label);
                assert_eq!(label == plain.as_bytes(), all.iter().filter(|other| *other == plain).count() == 1);
                assert!(label.starts_with(plain.as_bytes()) && seen.insert(label), "seed {seed}");
            }
        }
    }
}
