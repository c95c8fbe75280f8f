//! One pass of Merge-suffixes over one piece: I_X^p, E^p and Lcp_p from the pass before and the words Q_l^p.
//!
//! Each segment is sorted by its suffixes' next words. A suffix alone in its segment is settled, and no later pass
//! sees it.

use super::arrays::Arrays;
use super::interleave::Interleave;
use super::kernels::flags::{compact, mark_tied};
use super::kernels::pack::{Narrow, Small};
use super::kernels::sort::Sorter;
use super::kernels::squeeze::Squeeze;
use super::kernels::words::compare_neighbours;
use super::level_merge::LevelMerge;
use super::stream::{Writer, at_least};
use super::tied::Tied;
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::store::proto::Piece;
use crate::store::{Family, Run};

/// Runs the pass, and leaves in `piece.open` how many suffixes of each length are still unsettled.
pub(super) fn merge_suffixes(pass: usize, piece: &mut Piece, arrays: &Arrays, job: &Job) -> Result<()> {
    let number = piece.number as usize;
    let q = (0..arrays.levels()).map(|level| arrays.q(pass, number, level).reader(arrays.db, 0));
    let mut merge = Merge {
        q: Interleave::new(q),
        keys: Vec::new(),
        sorter: Sorter::new(&arrays.words),
        out: Output::new(pass, number, arrays, job),
    };
    match piece.entered.last() {
        // Before the first pass all suffixes are one segment.
        None => merge.large_segment(&piece.open)?,
        Some(&entries) => merge.segments(pass - 1, number, entries)?,
    }
    piece.entered.push(piece.open.iter().sum());
    let Merge { q, out, .. } = merge;
    piece.open = out.finish()?;
    // Its iterators would keep the files.
    drop(q);
    arrays.discard(&[Family::Q], [pass, number])
}

struct Merge<'a> {
    q: Interleave<'a, Squeeze>,
    keys: Vec<u128>,
    sorter: Sorter,
    out: Output<'a>,
}

impl Merge<'_> {
    /// Refines the segments wider than 1 among the `entries` of an earlier pass.
    fn segments(&mut self, earlier: usize, piece: usize, mut entries: u64) -> Result<()> {
        let arrays = self.out.arrays;
        let (mut i, mut e) =
            (arrays.i(earlier, piece).reader(arrays.db, 0), arrays.e(earlier, piece).reader(arrays.db, 0));
        let batch = arrays.batch();
        // The first `held` entries are a segment that has not ended yet.
        let (mut levels, mut ends, mut held) = (vec![0u16; 2 * batch], vec![0u8; 2 * batch], 0);
        // The suffixes of each length in the unheld beginning of a segment that is larger than a batch.
        let mut large: Option<Vec<u64>> = None;
        let (mut all_levels, mut all_ends, mut tied, mut ended) = (vec![0; batch], vec![0; batch], vec![0; batch], 1);
        while entries > 0 {
            let len = entries.min(batch as u64) as usize;
            entries -= len as u64;
            i.read(&mut all_levels[..len])?;
            e.read(&mut all_ends[..len])?;
            mark_tied(&all_ends[..len], &mut ended, &mut tied);
            compact(&all_levels[..len], &tied, &mut levels[held..]);
            held += compact(&all_ends[..len], &tied, &mut ends[held..]);

            let mut from = 0;
            if let Some(mut counts) = large.take_if(|_| ends[..held].contains(&1)) {
                from = ends.iter().take_while(|&&end| end == 0).count() + 1;
                tally(&levels[..from], &mut counts);
                self.large_segment(&counts)?;
            }
            let mut to = ends[..held].iter().rposition(|&end| end == 1).map_or(0, |last| last + 1);
            self.small_segments(&levels[from..to], &ends[from..to])?;
            if held - to >= batch {
                tally(&levels[to..held], large.get_or_insert_with(|| vec![0; arrays.levels()]));
                to = held;
            }
            levels.copy_within(to..held, 0);
            ends.copy_within(to..held, 0);
            held -= to;
            self.out.job.check()?;
        }
        Ok(())
    }

    /// Sorts whole segments in memory.
    fn small_segments(&mut self, levels: &[u16], ends: &[u8]) -> Result<()> {
        let keys = at_least(&mut self.keys, levels.len() + 1);
        self.q.read(levels, keys, |word, level| word | u128::from(level))?;
        self.sorter.sort_segments(keys, ends);
        self.out.write(keys, Some(ends))
    }

    /// Sorts a segment of any size that has `counts[l]` suffixes of length l.
    fn large_segment(&mut self, counts: &[u64]) -> Result<()> {
        let (mut levels, keys) = (LevelMerge::new(counts), &mut self.keys);
        keys.clear();
        while !levels.is_done() {
            // The last key of the previous batch stays in front: whether its segment ends depends on the next.
            let kept = keys.len();
            levels.next(self.out.arrays.batch(), &mut self.q.readers, keys)?;
            self.sorter.sort(&mut keys[kept..]);
            self.out.write(keys, None)?;
            keys.drain(..keys.len() - 1);
        }
        keys.push(0);
        self.out.write(keys, Some(&[1]))
    }
}

fn tally(levels: &[u16], counts: &mut [u64]) {
    levels.iter().for_each(|&level| counts[usize::from(level)] += 1);
}

/// Turns sorted keys into the arrays of a pass.
struct Output<'a> {
    arrays: &'a Arrays<'a>,
    job: &'a Job,
    offset: u16,
    i: (Writer<Narrow<u16>>, Run<'a>),
    e: (Writer<Small>, Run<'a>),
    lcp: (Writer<Small>, Run<'a>),
    tied: Tied<'a>,
    /// Whether a segment ended with the last key.
    ended: u8,
    levels: Vec<u16>,
    ends: Vec<u8>,
    bytes: [Vec<u8>; 3],
}

impl<'a> Output<'a> {
    fn new(pass: usize, piece: usize, arrays: &'a Arrays<'a>, job: &'a Job) -> Output<'a> {
        Output {
            arrays,
            job,
            offset: arrays.offset(pass) as u16,
            i: (arrays.i(pass, piece).writer(0), arrays.db.run(Family::I)),
            e: (arrays.e(pass, piece).writer(0), arrays.db.run(Family::E)),
            lcp: (arrays.lcp(pass, piece).writer(0), arrays.db.run(Family::LcpP)),
            tied: Tied::new(pass, piece, arrays),
            ended: 1,
            levels: Vec::new(),
            ends: Vec::new(),
            bytes: Default::default(),
        }
    }

    /// Writes all keys but the last, which is only compared with. `old_ends` marks where segments ended before.
    fn write(&mut self, keys: &[u128], old_ends: Option<&[u8]>) -> Result<()> {
        let (len, words, offset) = (keys.len() - 1, &self.arrays.words, self.offset);
        let (levels, ends) = (at_least(&mut self.levels, len), at_least(&mut self.ends, len));
        let [shared, tied, at_ends] = self.bytes.each_mut().map(|buffer| at_least(buffer, len));
        vectorised(
            #[inline(always)]
            || compare_neighbours(words, keys, offset, levels, shared),
        );
        let step = words.step as u8;
        ends.iter_mut().zip(&*shared).for_each(|(end, &shared)| *end = u8::from(shared < step));
        ends.iter_mut().zip(old_ends.unwrap_or_default()).for_each(|(end, old)| *end |= old);
        let segments = compact(shared, ends, at_ends);
        mark_tied(ends, &mut self.ended, tied);
        self.tied.write(levels, tied)?;
        self.i.0.write(levels, &mut self.i.1)?;
        self.e.0.write(ends, &mut self.e.1)?;
        self.lcp.0.write(&at_ends[..segments], &mut self.lcp.1)?;
        self.job.advance(len as u64)
    }

    /// Returns how many suffixes of each length stay tied.
    fn finish(mut self) -> Result<Vec<u64>> {
        self.i.0.flush(&mut self.i.1)?;
        self.e.0.flush(&mut self.e.1)?;
        self.lcp.0.flush(&mut self.lcp.1)?;
        [self.i.1, self.e.1, self.lcp.1].into_iter().try_for_each(Run::finish)?;
        self.tied.finish()
    }
}
