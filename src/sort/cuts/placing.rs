//! Makes N_0 from the final ranks: the text is cut once more, and each cut's phrase is sent to the row of its rank.
//!
//! A record is the row's offset in its window, in four bytes; the words of the cut's context; and its columns. If the
//! offset's top bit is set, the place and the level of a sample follow.

use super::first_level::FirstLevel;
use super::ranks::{Ranks, Reader};
use super::shares;
use super::stretch::{self, Hints, Stretch};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::sort::budget::Windows;
use crate::store::proto::{Doubling, StoredChunk};
use crate::store::{Buckets, Columns, Shape};

const HAS_SAMPLE: u32 = 1 << 31;
const OFFSET_BYTES: usize = size_of::<u32>();
const INTEGER_BYTES: usize = size_of::<u64>();
/// The integers of a sample.
const SAMPLE: usize = 2;

pub(super) fn first_level(ranks: Ranks, state: &Doubling) -> Result<Vec<StoredChunk>> {
    let (work, layout) = (ranks.work, ranks.work.layout);
    let integers = FirstLevel::context_words(layout) + layout.columns(0);
    let windows = work.budget.windows(ranks.cuts, OFFSET_BYTES + integers * INTEGER_BYTES, work.budget.work, 1);
    let width = OFFSET_BYTES + (integers + SAMPLE) * INTEGER_BYTES;
    let room = work.budget.parcels(work.budget.work, ranks.cuts * width as u64, windows.count());
    let shape = Shape { buckets: windows.count(), width, room, groups: 1 };
    let buckets = Buckets::new(work.db, Some(&work.budget.pool), shape);

    work.job.phase("placing the phrases", 2 * ranks.cuts, 1.0);
    work.job.each(shares(stretch::count(layout) as usize, work.budget.threads), |(lane, stretches)| {
        send(ranks, state, stretches, windows, buckets.sender(lane)?, integers)
    })?;
    let chunks = work.job.each(shares(windows.count(), work.budget.threads), |(lane, share)| {
        let (mut level, mut columns) = (FirstLevel::new(work, lane), Columns::default());
        let (mut lcp, mut table, mut samples) = (Vec::new(), Vec::new(), Vec::new());
        for window in share {
            let rows = windows.range(window);
            ranks.read_lcp(state.rounds, &rows, &mut columns, &mut lcp)?;
            table.resize(lcp.len() * integers, 0);
            samples.clear();
            buckets.receive(window, work.job, |parcel| {
                receive(parcel.bytes(), integers, &mut table, &mut samples);
                Ok(())
            })?;
            samples.sort_unstable_by(|a, b| b.cmp(a));
            let context_words = FirstLevel::context_words(layout);
            for ((&lcp, entry), offset) in lcp.iter().zip(table.chunks_exact(integers)).zip(0..) {
                let sample = samples.pop_if(|sample| sample.0 == offset).map(|(_, place, level)| (place, level));
                let lcp = (window > 0 || offset > 0).then_some(lcp);
                level.push(lcp, |word| entry[word], |column| entry[context_words + column], sample)?;
            }
            work.job.advance(rows.end - rows.start)?;
        }
        let chunks = level.chunks()?;
        level.finish().map(|()| chunks)
    })?;
    Ok(chunks.concat())
}

fn send(
    ranks: Ranks,
    state: &Doubling,
    stretches: std::ops::Range<usize>,
    windows: Windows,
    mut sender: crate::store::Sender,
    integers: usize,
) -> Result<()> {
    let layout = ranks.work.layout;
    let (mut stretch, mut reader) = (
        Stretch::new(ranks.work.db, ranks.work.collection, layout, layout.levels as u64)?,
        Reader::new(ranks, state.rounds, 1),
    );
    let (mut entry, context_words) = (vec![0; integers + SAMPLE], FirstLevel::context_words(layout));
    for number in stretches {
        stretch.load(stretch::positions(layout, number as u64))?;
        vectorised(
            #[inline(always)]
            || {
                let mut hints = Hints::default();
                for (cut, overall) in stretch.own.clone().zip(state.first_cuts[number]..) {
                    let (window, offset) = windows.locate(reader.get(0, overall)?.0.rank());
                    let (mut offset, mut len) = (offset as u32, integers);
                    stretch.key(cut, 0, &mut hints, &mut entry);
                    stretch.columns(cut, &mut hints, &mut entry[context_words..integers]);
                    if let Some((place, level)) = stretch.sample(cut, &mut hints) {
                        (entry[len], entry[len + 1]) = (place, level.into());
                        (offset, len) = (offset | HAS_SAMPLE, len + SAMPLE);
                    }
                    let (head, rest) =
                        sender.add(window, OFFSET_BYTES + len * INTEGER_BYTES)?.split_at_mut(OFFSET_BYTES);
                    head.copy_from_slice(&offset.to_le_bytes());
                    // The integers are copied singly, because a vector that is loaded just after they were stored stalls.
                    for (bytes, &value) in rest.as_chunks_mut().0.iter_mut().zip(&entry[..len]) {
                        *bytes = std::hint::black_box(value).to_le_bytes();
                    }
                }
                Ok(())
            },
        )?;
        ranks.work.job.advance(stretch.own.len() as u64)?;
    }
    sender.finish()
}

/// Puts each record's integers at its offset in `table`, and lists the offset, place and level of the samples.
fn receive(mut records: &[u8], integers: usize, table: &mut [u64], samples: &mut Vec<(u32, u64, u32)>) {
    while let Some((&head, rest)) = records.split_first_chunk() {
        let (head, values) = (u32::from_le_bytes(head), rest.as_chunks().0);
        let (offset, value) = (head & !HAS_SAMPLE, |number: usize| u64::from_le_bytes(values[number]));
        table[offset as usize * integers..][..integers]
            .iter_mut()
            .enumerate()
            .for_each(|(number, slot)| *slot = value(number));
        records = &rest[integers * INTEGER_BYTES..];
        if head & HAS_SAMPLE != 0 {
            samples.push((offset, value(integers), value(integers + 1) as u32));
            records = &records[SAMPLE * INTEGER_BYTES..];
        }
    }
}
