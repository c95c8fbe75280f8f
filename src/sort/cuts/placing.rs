//! Makes N_0 from the final ranks: the text is cut once more, and each cut's phrase is sent to the row of its rank.
//!
//! A record is the row's offset in its window, in four bytes, and an *entry*: the words of the cut's context, its
//! columns, and its position if the text has skips. If the offset's top bit is set, a sample's place and level follow.
//! Most of these integers are small, so each is stored as a count of bytes and then just those bytes.

use std::ops::Range;

use super::copies::{Model, push_group};
use super::first_level::FirstLevel;
use super::ranks::{Ranks, Reader};
use super::shares;
use super::stretch::{self, Hints, Stretch};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::sort::budget::Windows;
use crate::store::proto::{Doubling, StoredChunk};
use crate::store::{Buckets, Columns, Parcel};

const HAS_SAMPLE: u32 = 1 << 31;
const OFFSET_BYTES: usize = size_of::<u32>();
const INTEGER_BYTES: usize = size_of::<u64>();
/// The integers of a sample.
const SAMPLE: usize = 2;

struct Placing<'a> {
    ranks: Ranks<'a>,
    state: &'a Doubling,
    windows: Windows,
    buckets: Buckets<'a>,
    /// The integers of an entry.
    integers: usize,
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
    let integers = FirstLevel::context_words(layout) + layout.cut_columns() + usize::from(has_skips);
    let windows = work.budget.windows(ranks.cuts, OFFSET_BYTES + integers * INTEGER_BYTES, work.budget.work, 1);
    let width = OFFSET_BYTES + (integers + SAMPLE) * (1 + INTEGER_BYTES);
    let shape = work.budget.shape(windows.count(), width, ranks.cuts * width as u64, work.budget.work);
    let buckets = Buckets::new(work.db, Some(&work.budget.pool), shape);
    let placing = Placing { ranks, state, windows, buckets, integers, has_skips };

    work.job.phase("placing the phrases", 2 * ranks.cuts, 1.0);
    let (lanes, mut notes) = (shares(stretch::count(layout) as usize, work.budget.threads), Notes::default());
    for Notes { models, lasts } in work.job.each(lanes, |(lane, stretches)| placing.send(lane, stretches))? {
        notes.models.extend(models);
        notes.lasts.extend(lasts);
    }
    notes.models.sort_unstable_by_key(|model| model.row);
    notes.lasts.sort_unstable();
    let lanes = shares(windows.count(), work.budget.threads);
    Ok(work.job.each(lanes, |(lane, share)| placing.write(lane, share, &notes))?.concat())
}

impl Placing<'_> {
    /// Cuts some stretches again, and sends the entry of each cut to the window that has its row.
    fn send(&self, lane: usize, stretches: Range<usize>) -> Result<Notes> {
        let Placing { ranks, state, windows, integers, has_skips, .. } = *self;
        let (work, layout) = (ranks.work, ranks.work.layout);
        let mut stretch = Stretch::new(work.db, work.collection, layout, layout.levels as u64)?;
        let (mut reader, mut sender) = (Reader::new(ranks, state.rounds, 1), self.buckets.sender(lane)?);
        let (mut entry, mut notes) = (vec![0; integers + SAMPLE], Notes::default());
        let columns = FirstLevel::context_words(layout)..integers - usize::from(has_skips);
        for number in stretches {
            stretch.load(stretch::positions(layout, number as u64))?;
            vectorised(
                #[inline(always)]
                || {
                    let mut hints = Hints::default();
                    for (cut, overall) in stretch.own.clone().zip(state.first_cuts[number]..) {
                        let (row, spot) = (reader.get(0, overall)?.0.rank(), stretch.spot(cut, &mut hints));
                        let (window, offset) = windows.locate(row);
                        let (mut offset, mut len) = (offset as u32, integers);
                        stretch.context(cut, &mut entry[..columns.start]);
                        stretch.columns(cut, &mut hints, &mut entry[columns.clone()]);
                        if has_skips {
                            let position = stretch.position(cut);
                            entry[columns.end] = position;
                            let model = |skip| Model { row, position, skip, spot, entry: entry.clone() };
                            notes.models.extend(layout.skips.at(position).map(model));
                            notes.lasts.extend((row + 1 == windows.range(window).end).then_some((row, position)));
                        }
                        if let Some((place, level)) = spot.sample(layout) {
                            (entry[len], entry[len + 1]) = (place, level.into());
                            (offset, len) = (offset | HAS_SAMPLE, len + SAMPLE);
                        }
                        sender.write(
                            window,
                            #[inline(always)]
                            |record| write_record(offset, &entry[..len], record),
                        )?;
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
    fn write(&self, lane: usize, share: Range<usize>, notes: &Notes) -> Result<Vec<StoredChunk>> {
        let Placing { ranks, state, windows, integers, has_skips, .. } = *self;
        let (work, layout) = (ranks.work, ranks.work.layout);
        let (mut level, mut columns) = (FirstLevel::new(work, lane), Columns::default());
        let (mut lcp, mut group_lcp, mut table, mut samples) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut groups = notes.models.chunk_by(|a, b| a.row + 1 == b.row).peekable();
        let mut before = notes.lasts.get(share.start.wrapping_sub(1)).map_or(0, |&(_, position)| position);
        let context_words = FirstLevel::context_words(layout);
        for window in share {
            let rows = windows.range(window);
            ranks.read_lcp(state.rounds, &rows, &mut columns, &mut lcp)?;
            table.resize(lcp.len() * integers, 0);
            samples.clear();
            self.buckets.receive(window, work.job, |parcel| {
                receive(parcel, integers, &mut table, &mut samples);
                Ok(())
            })?;
            samples.sort_unstable_by(|a, b| b.cmp(a));
            for ((&(mut lcp), entry), row) in lcp.iter().zip(table.chunks_exact(integers)).zip(rows.clone()) {
                let sample = samples.pop_if(|sample| rows.start + u64::from(sample.0) == row);
                if has_skips {
                    let before = std::mem::replace(&mut before, entry[integers - 1]);
                    while groups.next_if(|group| group[0].row + group.len() as u64 <= row).is_some() {}
                    if let Some(group) = groups.peek().filter(|group| group[0].row <= row) {
                        if group[0].row == row {
                            let rows = row..row + group.len() as u64;
                            ranks.read_lcp(state.rounds, &rows, &mut columns, &mut group_lcp)?;
                            push_group(&mut level, group, &group_lcp, before)?;
                        }
                        continue;
                    }
                    lcp = layout.skips.real_lcp([before, entry[integers - 1]], lcp);
                }
                let (lcp, sample) = ((row > 0).then_some(lcp), sample.map(|(_, place, level)| (place, level)));
                level.push(
                    lcp,
                    |word| layout.words.unshrink(entry[word]),
                    |column| entry[context_words + column],
                    sample,
                )?;
            }
            work.job.advance(rows.end - rows.start)?;
        }
        let chunks = level.chunks()?;
        level.finish().map(|()| chunks)
    }
}

/// Writes a record, and returns its length.
#[inline(always)]
fn write_record(offset: u32, integers: &[u64], record: &mut [u8]) -> usize {
    record[..OFFSET_BYTES].copy_from_slice(&offset.to_le_bytes());
    integers.iter().fold(OFFSET_BYTES, |at, &integer| {
        let (bytes, len) = (&mut record[at..][..1 + INTEGER_BYTES], integer.max(1).ilog2() / 8 + 1);
        bytes[0] = len as u8;
        bytes[1..].copy_from_slice(&integer.to_le_bytes());
        at + 1 + len as usize
    })
}

/// Puts each record's integers at its offset in `table`, and lists the offset, place and level of the samples.
fn receive(parcel: Parcel, integers: usize, table: &mut [u64], samples: &mut Vec<(u32, u64, u32)>) {
    let (bytes, mut at) = (parcel.with_slack(), 0);
    while at < parcel.bytes().len() {
        let head = u32::from_le(bytemuck::pod_read_unaligned(&bytes[at..][..OFFSET_BYTES]));
        at += OFFSET_BYTES;
        let mut next = || {
            let bytes = &bytes[at..][..1 + INTEGER_BYTES];
            at += 1 + usize::from(bytes[0]);
            let mask = u64::MAX.wrapping_shr(u64::BITS.wrapping_sub(8 * u32::from(bytes[0])));
            u64::from_le(bytemuck::pod_read_unaligned(&bytes[1..])) & mask
        };
        let offset = head & !HAS_SAMPLE;
        table[offset as usize * integers..][..integers].fill_with(&mut next);
        if head & HAS_SAMPLE != 0 {
            samples.push((offset, next(), next() as u32));
        }
    }
}
