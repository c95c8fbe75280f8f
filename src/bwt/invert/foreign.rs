//! Inverting another tool's BWT, which has no samples, and which may be no BWT at all.
//!
//! Whatever the codes are, the walks from the first rows never meet and each ends at a terminator. The codes are the BWT
//! of the strings so spelled exactly if the walks pass every row. A first pass checks that, and takes the samples.

use std::path::Path;

use super::{AT_THE_END, Piece, Start, Tape, Walker};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::SAMPLE_EVERY;
use crate::store::proto::Table;

pub(crate) struct Foreign<'a> {
    walker: Walker<'a>,
    most_samples: u64,
}

/// Proof that the codes are a BWT if the symbols sort in some order.
pub(crate) struct Survey<'a> {
    order: Vec<u8>,
    /// As the strings' lengths are not known beforehand, their offsets count down from [`AT_THE_END`].
    samples: Tape<'a, Start>,
}

impl<'a> Foreign<'a> {
    /// For `rows` codes, of which 0 is the terminator and `c` is `alphabet[c - 1]`. It takes about `room` bytes at
    /// most, with two surveys. If the BWT does not fit in them, it goes to a file in `scratch`.
    pub fn new(alphabet: &[u8], rows: u64, room: usize, scratch: &'a Path, job: &Job) -> Result<Foreign<'a>> {
        let table = Table { alphabet: alphabet.to_vec(), rows, block_len: job.block_len as u32, ..Table::default() };
        let most_samples = rows / SAMPLE_EVERY as u64;
        Ok(Foreign { walker: Walker::new(&table, SAMPLE_EVERY, 2 * most_samples, room, scratch, job)?, most_samples })
    }

    pub fn push(&mut self, codes: &[u8]) -> Result<()> {
        self.walker.pages.push(codes)
    }

    /// To be called after the last [`Foreign::push`]. There must have been a terminator.
    pub fn close(&mut self) -> Result<()> {
        self.walker.pages.close_page()
    }

    /// `None` if the codes are no BWT with the alphabet in this order.
    pub fn survey(&mut self, order: &[u8], job: &Job) -> Result<Option<Survey<'a>>> {
        self.walker.pages.sort_by(order);
        let (walker, mut samples) = (&self.walker, Tape::new(self.walker.scratch, self.most_samples)?);
        let (strings, mut passed) = (walker.pages.counts[0], 0);
        // Half a batch, as the starts of one round are held while those of the next are gathered.
        let batch = walker.batch::<u8>(strings).div_ceil(2);
        for first in (0..strings).step_by(batch) {
            let numbers = first..strings.min(first + batch as u64);
            let mut starts: Vec<Start> = numbers.map(|string| [string, AT_THE_END, string]).collect();
            while !starts.is_empty() {
                let rows = starts.iter().map(|&[.., row]| row).collect();
                let mut earlier = std::mem::take(&mut starts).into_iter();
                walker.walk::<u8>(rows, job, &mut |symbols, stopped| {
                    let [string, end, _] = earlier.next().unwrap_or_default();
                    starts.extend(stopped.map(|row| [string, end - symbols.len() as u64, row]));
                    passed += symbols.len() as u64;
                    Ok(())
                })?;
                samples.push(&starts)?;
            }
        }
        Ok((strings + passed == walker.pages.rows()).then(|| Survey { order: order.to_vec(), samples }))
    }

    /// Hands `sink` all the strings in order, piece by piece.
    pub fn run(mut self, survey: Survey, job: &Job, mut sink: impl FnMut(Piece) -> Result<()>) -> Result<()> {
        self.walker.pages.sort_by(&survey.order);
        self.walker.spell(&survey.samples, job, |piece, _| sink(piece))
    }
}
