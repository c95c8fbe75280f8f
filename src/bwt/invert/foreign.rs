//! Inverting another tool's BWT, which has no samples, and which may be no BWT at all.
//!
//! Whatever the codes are, the walks from the first rows never meet and each ends at a terminator. The codes are the BWT
//! of the strings so spelled exactly if the walks pass every row. A first pass checks that, and takes the samples.

use std::path::Path;

use super::{AT_THE_END, Piece, Start, Stop, Tape, Walker};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::SAMPLE_EVERY;
use crate::store::proto::Table;

/// The steps that the walks of a survey take before new ones join them. It divides the distance between samples.
const ROUND_STEPS: usize = SAMPLE_EVERY / 16;

pub(crate) struct Foreign<'a> {
    walker: Walker<'a>,
    most_samples: u64,
}

/// Proof that the codes are a BWT if the symbols sort in some order.
pub(crate) struct Survey {
    order: Vec<u8>,
    /// As the strings' lengths are not known beforehand, their offsets count down from [`AT_THE_END`].
    samples: Tape<Start>,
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
    pub fn survey(&mut self, order: &[u8], job: &Job) -> Result<Option<Survey>> {
        self.walker.pages.sort_by(order);
        let (walker, mut samples) = (&self.walker, Tape::new(self.walker.scratch, self.most_samples)?);
        let (strings, mut passed) = (walker.pages.counts[0], 0);
        let (batch, mut waiting, mut starts) = (walker.batch::<u8>(strings), 0..strings, Vec::<Start>::new());
        while !(starts.is_empty() && waiting.is_empty()) {
            // A step on disk costs as much for few walks as for many, so those that have ended are replaced.
            let room = batch - starts.len();
            starts.extend(waiting.by_ref().take(room).map(|string| [string, AT_THE_END, string]));
            let (mut visited, mut kept) = (0, 0);
            walker.walk::<u8>(
                starts.iter().map(|&[.., row]| row).collect(),
                ROUND_STEPS,
                job,
                &mut |symbols, stopped| {
                    let [string, end, _] = starts[visited];
                    (visited, passed) = (visited + 1, passed + symbols.len() as u64);
                    let Stop::Row(row) = stopped else { return Ok(()) };
                    let start = [string, end - ROUND_STEPS as u64, row];
                    (starts[kept], kept) = (start, kept + 1);
                    if (AT_THE_END - start[1]).is_multiple_of(SAMPLE_EVERY as u64) {
                        samples.push(&[start])
                    } else {
                        Ok(())
                    }
                },
            )?;
            starts.truncate(kept);
        }
        Ok((strings + passed == walker.pages.rows()).then(|| Survey { order: order.to_vec(), samples }))
    }

    /// Hands `sink` all the strings in order, piece by piece.
    pub fn run(&mut self, survey: &Survey, job: &Job, mut sink: impl FnMut(Piece) -> Result<()>) -> Result<()> {
        self.walker.pages.sort_by(&survey.order);
        self.walker.spell(&survey.samples, job, |piece, _| sink(piece))
    }
}
