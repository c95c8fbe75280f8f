//! Walking backward from many rows at once.
//!
//! The LF mapping keeps the order of rows that have the same code, so walkers that are dealt out by code after each
//! step stay sorted by row, and a step reads the BWT once from front to back.

use std::ops::Range;

use super::pages::Pages;
use super::tape::Tape;
use crate::error::Result;
use crate::runtime::Job;

/// Two lists of walkers, one of their numbers and two of codes.
pub(super) const WALKER_BYTES: usize = 8 + 8 + 4 + 1 + 1;
/// What is read of a column at a time. Not a power of two, so that the columns spread over the processor's cache.
pub(super) const COLUMN_BYTES: usize = 1984;
/// Fewer walkers are not worth another thread.
const LEAST_SHARE: usize = 1 << 12;

/// The codes that some walkers met. They are read walker by walker.
pub(super) struct Walks<'a> {
    /// For each step, the codes of the walkers that took it, in the walkers' order.
    tape: Tape<'a, u8>,
    columns: Vec<Column>,
    /// The walkers that met no terminator, in their order.
    survivors: std::vec::IntoIter<u64>,
    shift: u32,
    buffer: Vec<u8>,
}

struct Column {
    codes: Vec<u8>,
    at: usize,
    rest: Range<u64>,
}

impl<'a> Walks<'a> {
    /// Takes at most `steps` steps from each of at most `1 << shift` rows, which have at most `64 - shift` bits.
    pub fn new(
        rows: Vec<u64>,
        shift: u32,
        steps: usize,
        pages: &Pages,
        mut tape: Tape<'a, u8>,
        job: &Job,
    ) -> Result<Self> {
        let (mut walkers, number) = (rows, |walker: u64| (walker & ((1 << shift) - 1)) as usize);
        walkers.iter_mut().zip(0..).for_each(|(walker, number)| *walker = *walker << shift | number);
        walkers.sort_unstable();
        let mut alive: Vec<u32> = (0..walkers.len() as u32).collect();
        let (mut dealt, mut codes, mut met) = (vec![0; walkers.len()], vec![0; walkers.len()], vec![0; walkers.len()]);
        let mut columns = Vec::new();
        while !walkers.is_empty() && columns.len() < steps {
            codes.truncate(walkers.len());
            let share = walkers.len().div_ceil(job.threads).max(LEAST_SHARE);
            let shares = walkers.chunks_mut(share).zip(codes.chunks_mut(share));
            job.each(shares, |(walkers, codes)| pages.step(walkers, codes, shift))?;
            job.advance(walkers.len() as u64)?;

            // Those that met a terminator go last, to be cut off.
            let (mut places, mut total) = ([0; 256], 0);
            codes.iter().for_each(|&code| places[usize::from(code)] += 1);
            for code in (1..pages.counts.len()).chain([0]) {
                (places[code], total) = (total, total + places[code]);
            }
            let going_on = places[0];
            for (&walker, &code) in walkers.iter().zip(&codes) {
                met[number(walker)] = code;
                dealt[places[usize::from(code)]] = walker;
                places[usize::from(code)] += 1;
            }
            std::mem::swap(&mut walkers, &mut dealt);
            walkers.truncate(going_on);

            codes.iter_mut().zip(&alive).for_each(|(code, &number)| *code = met[number as usize]);
            columns.push(Column { codes: Vec::new(), at: 0, rest: tape.len()..tape.len() + codes.len() as u64 });
            tape.push(&codes)?;
            if going_on < alive.len() {
                alive.retain(|&number| met[number as usize] != 0);
            }
        }
        walkers.sort_unstable_by_key(|&walker| number(walker));
        Ok(Walks { tape, columns, survivors: walkers.into_iter(), shift, buffer: Vec::new() })
    }

    /// Replaces `codes` with those that the next walker met, less any terminator. If there was none, it returns the
    /// row at which the walker stopped.
    pub fn next(&mut self, codes: &mut Vec<u8>) -> Result<Option<u64>> {
        codes.clear();
        for column in &mut self.columns {
            if column.at == column.codes.len() {
                let Range { start, end } = column.rest;
                column.rest.start = end.min(start + COLUMN_BYTES as u64);
                self.tape.get(start..column.rest.start, &mut self.buffer)?.clone_into(&mut column.codes);
                column.at = 0;
            }
            column.at += 1;
            match column.codes[column.at - 1] {
                0 => return Ok(None),
                code => codes.push(code),
            }
        }
        Ok(self.survivors.next().map(|walker| walker >> self.shift))
    }
}
