//! Finds the mates of some reads: by counting where pairs are in step, and otherwise by their names.

use std::collections::HashMap;
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_128;

use crate::analysis::read_bits::ReadBits;
use crate::error::{Error, Result};
use crate::runtime::Job;
use crate::store::proto::{Mates, Naming};
use crate::store::{self, Pairing, ReadName, Snapshot, StringReader};

/// The names that are sought in one pass take this part of the budget.
const PART_OF_MEMORY: usize = 32;
/// What one of them takes in a hash table, which may be half empty and is copied as it grows.
const ENTRY_BYTES: usize = 3 * size_of::<(u128, Sought)>();
/// Whatever the budget, a pass seeks so many.
const LEAST_SOUGHT: usize = 2;

pub(super) struct MateFinder<'a> {
    store: &'a Snapshot,
    /// Read `i` is string `i * stride`.
    stride: u64,
    inputs: Vec<PairedInput>,
}

struct PairedInput {
    name: String,
    reads: Range<u64>,
    naming: Naming,
    pairing: Pairing,
}

/// A read whose mate is sought, and the others that have turned out to share its name.
struct Sought {
    read: u64,
    mate_number: u8,
    namesakes: u32,
    mate: Option<u64>,
}

impl<'a> MateFinder<'a> {
    /// Fails if the store has no pairs at all.
    pub fn new(store: &'a Snapshot, job: &Job) -> Result<MateFinder<'a>> {
        let (batches, stride) = (store.named_batches(&|| job.check())?, 1 + u64::from(store.options.both_strands));
        let (recorded, mut inputs) = (Vec::from_iter(store::inputs(&batches)), Vec::<PairedInput>::new());
        for (input, pairing) in recorded.iter().zip(store::pairings(&recorded)) {
            let first = inputs.last().map_or(0, |last| last.reads.end);
            let (reads, naming) = (first..first + input.strings / stride, input.naming.unwrap_or_default());
            inputs.push(PairedInput { name: input.name.clone(), reads, naming, pairing });
        }
        match inputs.iter().find(|input| !input.reads.is_empty()) {
            Some(first) if inputs.iter().all(|input| input.pairing == Pairing::None) => Err(first.unpaired()),
            _ => Ok(MateFinder { store, stride, inputs }),
        }
    }

    /// Adds the mate of each of the reads to them, or fails if one has none.
    pub fn add_mates(&self, reads: &ReadBits, job: &Job) -> Result<()> {
        for input in &self.inputs {
            let mut found = reads.within(input.reads.clone()).peekable();
            let partner = match input.pairing {
                _ if found.peek().is_none() => continue,
                Pairing::None => return Err(input.unpaired()),
                Pairing::TwoFiles(partner) => Some(&self.inputs[partner]),
                _ => None,
            };
            let (first, count) = (input.reads.start, input.reads.end - input.reads.start);
            match partner {
                Some(PairedInput { naming, reads: others, .. })
                    if naming.removals == input.naming.removals && others.end - others.start == count =>
                {
                    found.for_each(|read| reads.add(others.start + (read - first)));
                }
                None if input.naming.mates() == Mates::Adjacent && input.naming.removals == 0 && count % 2 == 0 => {
                    found.for_each(|read| reads.add(first + ((read - first) ^ 1)));
                }
                _ => {
                    let most = (job.spare / PART_OF_MEMORY / ENTRY_BYTES).max(LEAST_SOUGHT);
                    while found.peek().is_some() {
                        let mates = self.seek(found.by_ref().take(most), input, partner, job)?;
                        mates.into_iter().for_each(|mate| reads.add(mate));
                    }
                }
            }
        }
        Ok(())
    }

    /// The mates of some reads of `input`, from one pass over its names and those of its `partner`.
    fn seek(
        &self,
        reads: impl Iterator<Item = u64>,
        input: &PairedInput,
        partner: Option<&PairedInput>,
        job: &Job,
    ) -> Result<Vec<u64>> {
        if let Some(partner) = partner.filter(|_| input.naming.nameless) {
            return Err(Error::Invalid(format!(
                "`mates` cannot pair {} with {}: their reads have no names, and different ones have been removed",
                input.name, partner.name
            )));
        }
        let mut names = Names { reader: self.store.strings(), stride: self.stride, header: Vec::new() };
        let mut sought = HashMap::new();
        for read in reads {
            let (key, mate_number) = names.key(read, input)?;
            // A read's mate may be among the reads too. The pass then checks the pair from the side of the first.
            sought.entry(key).or_insert(Sought { read, mate_number, namesakes: 0, mate: None });
        }
        for (side, is_partner) in [(input, false)].into_iter().chain(partner.zip(Some(true))) {
            for read in side.reads.clone() {
                job.check()?;
                let (key, mate_number) = names.key(read, side)?;
                let Some(one) = sought.get_mut(&key).filter(|one| one.read != read) else { continue };
                let numbers_fit = mate_number != one.mate_number && mate_number.min(one.mate_number) > 0;
                let is_mate = if partner.is_some() { is_partner } else { numbers_fit || !input.naming.numbered };
                (one.namesakes, one.mate) = (one.namesakes.saturating_add(1), is_mate.then_some(read));
            }
        }
        let failures = sought.values().filter(|one| one.namesakes != 1 || one.mate.is_none());
        let Some(failure) = failures.min_by_key(|one| one.read) else {
            return Ok(sought.values().filter_map(|one| one.mate).collect());
        };
        let (string, word) = (failure.read * self.stride, names.of(failure.read)?.word.escape_ascii());
        let cause = match failure.namesakes {
            0 | 1 => "it is a single read, or its mate was filtered out or removed".into(),
            others => format!("{others} other reads have its name"),
        };
        Err(Error::Invalid(format!(
            "`mates` finds no mate for \"{word}\" of {} (string {string}): {cause}",
            input.name
        )))
    }
}

impl PairedInput {
    fn unpaired(&self) -> Error {
        Error::Invalid(format!(
            "`mates` needs paired reads, but {} has no partner and is not interleaved: the two files of a pair must \
             have the same names in the same order, or else no names and equally many reads",
            self.name
        ))
    }
}

struct Names<'a> {
    reader: StringReader<'a>,
    stride: u64,
    header: Vec<u8>,
}

impl Names<'_> {
    fn of(&mut self, read: u64) -> Result<ReadName<'_>> {
        self.header.clear();
        self.reader.name(read * self.stride, &mut self.header).map(|()| ReadName::of(&self.header))
    }

    /// A hash of what a read of `input` has in common with its mate, and its mate number.
    fn key(&mut self, read: u64, input: &PairedInput) -> Result<(u128, u8)> {
        let name = self.of(read)?;
        // Among scattered pairs, only a sure number counts: the single reads of a SAM file may be called anything.
        let is_numbered = input.naming.numbered && (name.is_sure || input.naming.mates() != Mates::Scattered);
        Ok(if is_numbered { (xxh3_128(name.stem), name.mate) } else { (xxh3_128(name.word), 0) })
    }
}
