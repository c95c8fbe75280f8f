//! Makes N_0 from the final ranks: the text is cut once more, and each cut's phrase is sent to the row of its rank.

use std::ops::Range;

use super::bucket::AHEAD;
use super::copies::{Model, push_group};
use super::entry::Entries;
use super::first_level::FirstLevel;
use super::ranges;
use super::ranks::{Ranks, Reader};
use super::stretch::{self, Hints, Stretch};
use crate::error::Result;
use crate::runtime::cpu::{prefetch, vectorised};
use crate::sort::budget::Windows;
use crate::store::proto::{Doubling, StoredChunk};
use crate::store::{Buckets, Columns, SLACK};

struct Placing<'a> {
    ranks: Ranks<'a>,
    state: &'a Doubling,
    windows: Windows,
    buckets: Buckets<'a>,
    entries: Entries<'a>,
    has_skips: bool,
}

/// What the windows must know beside their own records, if the text has skips.
#[derive(Default)]
struct Notes {
    models: Vec<Model>,
    /// The row and the position of each window's last cut.
    lasts: Vec<(u64, u64)>,
}

pub(super) fn first_level(ranks: Ranks, state: &Doubling) -> Result<Vec<StoredChunk>> {
    let (work, layout) = (ranks.work, ranks.work.layout);
    let has_skips = layout.skips.total() > 0;
    let entries = Entries::new(layout);
    // A row of a window has its entry, where that begins, and its LCP.
    let windows = work.budget.windows(ranks.cuts, entries.usual_bytes() + 2 * size_of::<u32>(), work.budget.work, 1);
    let total = ranks.cuts * entries.usual_bytes() as u64;
    let shape = work.budget.shape(windows.count(), entries.most_bytes(), total, work.budget.work);
    let buckets = Buckets::new(work.db, Some(&work.budget.pool), shape);
    let placing = Placing { ranks, state, windows, buckets, entries, has_skips };

    work.job.phase("placing the phrases", 2 * ranks.cuts, 1.0);
    let (lanes, mut notes) = (ranges(stretch::count(layout) as usize, work.budget.threads), Notes::default());
    for Notes { models, lasts } in work.job.each(lanes, |(lane, stretches)| placing.send(lane, stretches))? {
        notes.models.extend(models);
        notes.lasts.extend(lasts);
    }
    notes.models.sort_unstable_by_key(|model| model.row);
    notes.lasts.sort_unstable();
    let lanes = ranges(windows.count(), work.budget.threads);
    Ok(work.job.each(lanes, |(lane, range)| placing.write(lane, range, &notes))?.concat())
}

impl Placing<'_> {
    /// Cuts some stretches again, and sends the entry of each cut to the window that has its row.
    fn send(&self, lane: usize, stretches: Range<usize>) -> Result<Notes> {
        let Placing { ranks, state, windows, entries, has_skips, .. } = *self;
        let (work, layout) = (ranks.work, ranks.work.layout);
        let mut stretch = Stretch::new(work.db, work.collection, layout, layout.levels as u64)?;
        let (mut reader, mut sender) = (Reader::new(ranks, state.rounds, 1), self.buckets.sender(lane)?);
        let mut notes = Notes::default();
        for number in stretches {
            stretch.load(stretch::positions(layout, number as u64))?;
            vectorised(
                #[inline(always)]
                || {
                    let mut hints = Hints::default();
                    for (cut, overall) in stretch.own.clone().zip(state.first_cuts[number]..) {
                        let (row, spot) = (reader.get(0, overall)?.0.rank(), stretch.spot(cut, &mut hints));
                        let (window, offset) = windows.locate(row);
                        sender.write(
                            window,
                            #[inline(always)]
                            |out| entries.write(&stretch, cut, spot, offset, out),
                        )?;
                        if has_skips {
                            let position = stretch.position(cut);
                            if let Some(skip) = layout.skips.at(position) {
                                let mut entry = vec![0; entries.most_bytes() + size_of::<u64>()];
                                entries.write(&stretch, cut, spot, offset, &mut entry);
                                notes.models.push(Model { row, position, skip, spot, entry });
                            }
                            notes.lasts.extend((row + 1 == windows.range(window).end).then_some((row, position)));
                        }
                    }
                    Ok(())
                },
            )?;
            work.job.advance(stretch.own.len() as u64)?;
        }
        sender.finish().map(|()| notes)
    }

    /// Writes the rows of some windows to N_0. A group of models and its copies are all written at the group's first
    /// row, even if the group goes on in another window.
    fn write(&self, lane: usize, range: Range<usize>, notes: &Notes) -> Result<Vec<StoredChunk>> {
        let Placing { ranks, state, windows, entries, has_skips, .. } = *self;
        let (work, layout) = (ranks.work, ranks.work.layout);
        let (mut level, mut columns) = (FirstLevel::new(work, lane), Columns::default());
        let (mut lcp, mut group_lcp, mut bytes, mut starts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut groups = notes.models.chunk_by(|a, b| a.row + 1 == b.row).peekable();
        let mut before = notes.lasts.get(range.start.wrapping_sub(1)).map_or(0, |&(_, position)| position);
        for window in range {
            let rows = windows.range(window);
            ranks.read_lcp(state.rounds, &rows, &mut columns, &mut lcp)?;
            starts.resize(lcp.len(), 0);
            self.receive(window, &mut bytes, &mut starts)?;
            vectorised(
                #[inline(always)]
                || {
                    for (offset, (&(mut lcp), row)) in lcp.iter().zip(rows.clone()).enumerate() {
                        prefetch(&bytes, starts.get(offset + AHEAD).map_or(0, |&start| start as usize));
                        let entry = entries.read(&bytes[starts[offset] as usize..]);
                        if has_skips {
                            let before = std::mem::replace(&mut before, entry.position());
                            while groups.next_if(|group| group[0].row + group.len() as u64 <= row).is_some() {}
                            if let Some(group) = groups.peek().filter(|group| group[0].row <= row) {
                                if group[0].row == row {
                                    let rows = row..row + group.len() as u64;
                                    ranks.read_lcp(state.rounds, &rows, &mut columns, &mut group_lcp)?;
                                    push_group(&mut level, group, &group_lcp, before)?;
                                }
                                continue;
                            }
                            lcp = layout.skips.real_lcp([before, entry.position()], lcp);
                        }
                        entry.push(&mut level, (row > 0).then_some(lcp), None)?;
                    }
                    work.job.advance(rows.end - rows.start)
                },
            )?;
        }
        let chunks = level.chunks()?;
        level.finish().map(|()| chunks)
    }

    /// Replaces `bytes` with the entries of a window, and notes where each row's begins.
    fn receive(&self, window: usize, bytes: &mut Vec<u8>, starts: &mut [u32]) -> Result<()> {
        bytes.clear();
        bytes.reserve_exact(self.buckets.bytes(window) as usize + SLACK);
        self.buckets.receive(window, self.ranks.work.job, |parcel| {
            let (mut at, first) = (0, bytes.len());
            while at < parcel.bytes().len() {
                let entry = self.entries.read(&parcel.with_slack()[at..]);
                (starts[entry.offset()], at) = ((first + at) as u32, at + entry.len());
            }
            bytes.extend_from_slice(parcel.bytes());
            Ok(())
        })?;
        bytes.extend([0; SLACK]);
        Ok(())
    }
}
