//! Takes Q_l^p out of a level's words: those of one piece's unsettled suffixes.

use super::arrays::Arrays;
use super::bitmaps::{FlagReader, FlagWriter};
use super::kernels::entries::Entries;
use super::kernels::flags::deposit;
use super::kernels::rare::{Wide, for_each_flagged};
use super::kernels::scatter::PORTION;
use super::q_stream::QWriter;
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::Run;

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
    /// Every suffix takes part in the first pass, so that has none of these, and the second has no `was_open`.
    flags: Option<Flags<'a>>,
}

struct Flags<'a> {
    was_open: Option<FlagReader<'a>>,
    was_tied: FlagReader<'a>,
    is_open: FlagWriter,
}

impl<'a, 'r> Selection<'a, 'r> {
    pub fn new(
        [pass, piece, level]: [usize; 3],
        runs: &'r mut SelectionRuns<'a>,
        buffer: &'r mut Entries,
        arrays: &Arrays<'a>,
    ) -> Self {
        let flags = (pass > 1).then(|| Flags {
            was_open: (pass > 2).then(|| FlagReader::new(arrays.open(pass - 1, piece, level).reader(arrays.db, 0))),
            was_tied: FlagReader::new(arrays.tied(pass - 1, piece, level).reader(arrays.db, 0)),
            is_open: FlagWriter::new(arrays.open(pass, piece, level).writer(0)),
        });
        Selection {
            q: QWriter::new(pass, piece, level, buffer, arrays),
            runs,
            rare_flag: arrays.words.rare_flag,
            flags,
        }
    }

    /// Takes at most [`PORTION`] of the piece's next words, with the wide forms of the flagged ones.
    pub fn offer(&mut self, words: &[u64], wide: &[Wide]) -> Result<()> {
        self.q.make_room(words.len(), &mut self.runs.q)?;
        let kept = &mut *self.q.pending;
        let Some(Flags { was_open, was_tied, is_open }) = &mut self.flags else {
            kept.items.extend_from_slice(words);
            kept.wide.extend_from_slice(wide);
            return Ok(());
        };
        let (run, flag) = (&mut self.runs.open, if wide.is_empty() { 0 } else { self.rare_flag });
        vectorised(
            #[inline(always)]
            || {
                let mut masks = [0; PORTION / 64];
                for (mask, group) in masks.iter_mut().zip(words.chunks(64)) {
                    let count = group.len() as u32;
                    *mask = match was_open {
                        Some(was_open) => {
                            let open = was_open.take(count)?;
                            deposit(was_tied.take(open.count_ones())?, open)
                        }
                        None => was_tied.take(count)?,
                    };
                    is_open.push(*mask, count, run)?;
                }
                for (&(mut mask), group) in masks.iter().zip(words.chunks(64)) {
                    kept.items.extend((0..mask.count_ones()).map(|_| {
                        let word = group[mask.trailing_zeros() as usize];
                        mask &= mask - 1;
                        word
                    }));
                }
                let mut wide = wide.iter();
                for_each_flagged(words, flag, |at| {
                    kept.wide.extend(wide.next().filter(|_| masks[at / 64] >> (at % 64) & 1 == 1))
                });
                Ok(())
            },
        )
    }

    pub fn finish(mut self) -> Result<()> {
        self.q.flush(&mut self.runs.q)?;
        self.flags.map_or(Ok(()), |flags| flags.is_open.finish(&mut self.runs.open))
    }
}
