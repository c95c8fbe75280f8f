//! Takes Q_l^p out of a level's words: those of one piece's unsettled suffixes.

use super::arrays::Arrays;
use super::bitmaps::{FlagReader, FlagWriter};
use super::kernels::entries::Entries;
use super::kernels::flags::deposit;
use super::kernels::rare::{Wide, for_each_flagged};
use super::kernels::scatter::{PORTION, keep};
use super::q_stream::QWriter;
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::Run;
use crate::store::proto::Piece;

/// The runs to which one piece's selections go, level after level.
pub(super) struct SelectionRuns<'a> {
    pub q: Run<'a>,
    pub open: Run<'a>,
}

/// Selects from one level of one piece.
pub(super) struct Selection<'a, 'r> {
    q: QWriter<'r>,
    runs: &'r mut SelectionRuns<'a>,
    rare_flag: u64,
    /// The suffixes that took part in the pass before, or are to in the first.
    was_open: FlagReader<'a>,
    /// From the second pass on: which of those it left tied, and the suffixes that take part in this one.
    later: Option<(FlagReader<'a>, FlagWriter)>,
    selected: u64,
}

impl<'a, 'r> Selection<'a, 'r> {
    pub fn new(
        pass: usize,
        piece: &Piece,
        level: usize,
        runs: &'r mut SelectionRuns<'a>,
        buffer: &'r mut Entries,
        arrays: &Arrays<'a>,
    ) -> Self {
        let (db, number) = (arrays.db, piece.number as usize);
        let was_open = match pass {
            ..=2 => arrays.distinct_from(level, piece.starts[level]),
            _ => FlagReader::new(arrays.open(pass - 1, number, level), db, 0),
        };
        let later = (pass > 1).then(|| {
            let was_tied = FlagReader::new(arrays.tied(pass - 1, number, level), db, 0);
            (was_tied, FlagWriter::new(arrays.open(pass, number, level).writer(0)))
        });
        let q = QWriter::new(pass, number, level, buffer, arrays);
        Selection { q, runs, rare_flag: arrays.words.rare_flag, was_open, later, selected: 0 }
    }

    /// Takes at most [`PORTION`] of the piece's next words, with the wide forms of the flagged ones.
    pub fn offer(&mut self, words: &[u64], wide: &[Wide]) -> Result<()> {
        self.q.make_room(words.len(), &mut self.runs.q)?;
        let kept = &mut *self.q.pending;
        let (run, flag) = (&mut self.runs.open, if wide.is_empty() { 0 } else { self.rare_flag });
        vectorised(
            #[inline(always)]
            || {
                let mut masks = [0; PORTION / 64];
                for (mask, group) in masks.iter_mut().zip(words.chunks(64)) {
                    let count = group.len() as u32;
                    *mask = self.was_open.take(count)?;
                    if let Some((was_tied, is_open)) = &mut self.later {
                        *mask = deposit(was_tied.take(mask.count_ones())?, *mask);
                        is_open.push(*mask, count, run)?;
                    }
                    self.selected += u64::from(mask.count_ones());
                }
                keep(&masks, words, &mut kept.items);
                let mut wide = wide.iter();
                for_each_flagged(words, flag, |at| {
                    kept.wide.extend(wide.next().filter(|_| masks[at / 64] >> (at % 64) & 1 == 1))
                });
                Ok(())
            },
        )
    }

    /// Returns how many words it has selected.
    pub fn finish(mut self) -> Result<u64> {
        self.q.flush(&mut self.runs.q)?;
        self.later.map_or(Ok(()), |(_, is_open)| is_open.finish(&mut self.runs.open)).map(|()| self.selected)
    }
}
