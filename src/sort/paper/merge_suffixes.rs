//! One pass of Merge-suffixes over one piece: I_X^p, E^p and Lcp_p from the pass before and the words Q_l^p.
//!
//! Each segment is sorted by its suffixes' next words. A suffix alone in its segment is settled, and no later pass
//! sees it.

use super::arrays::Arrays;
use super::bitmaps::Tied;
use super::kernels::entries::Entries;
use super::kernels::flags::{compact, mark_tied};
use super::kernels::pack::{Levels, Small};
use super::kernels::rare::Wide;
use super::kernels::sort::Sorter;
use super::level_merge::LevelMerge;
use super::q_stream::QReader;
use super::stream::{Writer, at_least};
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::store::proto::Piece;
use crate::store::{Family, Run};

/// Runs the pass, and leaves in `piece.open` how many suffixes of each length are still unsettled.
/// Returns the runs of its arrays, for the caller to finish.
pub(super) fn merge_suffixes<'a>(
    pass: usize,
    piece: &mut Piece,
    arrays: &'a Arrays<'a>,
    job: &'a Job,
) -> Result<[Run<'a>; 4]> {
    let number = piece.number as usize;
    let mut merge = Merge {
        q: QReader::new(pass, number, &piece.open, arrays)?,
        keys: Entries::default(),
        sorter: Sorter::default(),
        out: Output::new(pass, piece, arrays, job),
    };
    match piece.entered.last() {
        // Before the first pass all suffixes are one segment.
        None => merge.large_segment(&piece.open)?,
        Some(&entries) => merge.segments(pass - 1, number, entries)?,
    }
    piece.entered.push(piece.open.iter().sum());
    let runs;
    (piece.open, runs) = merge.out.finish()?;
    arrays.discard(&[Family::Q], [pass, number]).map(|()| runs)
}

struct Merge<'a> {
    q: QReader<'a>,
    keys: Entries,
    sorter: Sorter,
    out: Output<'a>,
}

impl Merge<'_> {
    /// Refines the segments wider than 1 among the `entries` of an earlier pass.
    fn segments(&mut self, earlier: usize, piece: usize, mut entries: u64) -> Result<()> {
        let arrays = self.out.arrays;
        let (mut i, mut e) =
            (arrays.i(earlier, piece).scanner(arrays.db, 0), arrays.e(earlier, piece).scanner(arrays.db, 0));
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
        let keys = at_least(&mut self.keys.items, levels.len() + 1);
        keys[levels.len()] = 0;
        let mut flagged = self.q.interleave(levels, keys)?;
        self.sorter.sort_segments(keys, ends);
        // Each flagged key is sorted under the end of its segment.
        let mut end = None;
        for (at, _) in &mut flagged {
            end = end.filter(|&end| end >= *at).or_else(|| memchr::memchr(1, &ends[*at..]).map(|far| *at + far));
            *at = end.unwrap_or(ends.len());
        }
        flagged.sort_unstable();
        let wide: Vec<Wide> = flagged.into_iter().map(|(_, wide)| wide).collect();
        self.out.write(keys, &wide, Some(ends))
    }

    /// Sorts a segment of any size that has `counts[l]` suffixes of length l.
    fn large_segment(&mut self, counts: &[u64]) -> Result<()> {
        let (arrays, keys) = (self.out.arrays, &mut self.keys);
        let mut levels = LevelMerge::new(counts, arrays.words.rare_flag);
        keys.clear();
        while !levels.is_done() {
            // The last key of the previous batch stays in front: whether its segment ends depends on the next.
            let kept = keys.items.len();
            levels.next(arrays.batch(), &mut self.q, keys)?;
            self.sorter.sort(&mut keys.items[kept..]);
            keys.wide.sort_unstable();
            self.out.write(&keys.items, &keys.wide, None)?;
            keys.items.drain(..keys.items.len() - 1);
            keys.wide.drain(..keys.wide.len() - usize::from(keys.items[0] & arrays.words.rare_flag != 0));
        }
        keys.items.push(0);
        self.out.write(&keys.items, &keys.wide, Some(&[1]))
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
    i: (Writer<Levels>, Run<'a>),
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
    fn new(pass: usize, piece: &Piece, arrays: &'a Arrays<'a>, job: &'a Job) -> Output<'a> {
        let (entering, piece) = (&piece.open, piece.number as usize);
        Output {
            arrays,
            job,
            offset: arrays.offset(pass) as u16,
            i: (arrays.i(pass, piece).writer(0), arrays.db.run(Family::I)),
            e: (arrays.e(pass, piece).writer(0), arrays.db.run(Family::E)),
            lcp: (arrays.lcp(pass, piece).writer(0), arrays.db.run(Family::LcpP)),
            tied: Tied::new(pass, piece, entering, arrays),
            ended: 1,
            levels: Vec::new(),
            ends: Vec::new(),
            bytes: Default::default(),
        }
    }

    /// Writes all keys but the last, which is only compared with. `wide` has the flagged keys in their exact order, and
    /// `old_ends` marks where segments ended before.
    fn write(&mut self, keys: &[u64], wide: &[Wide], old_ends: Option<&[u8]>) -> Result<()> {
        let (len, words, offset) = (keys.len() - 1, &self.arrays.words, self.offset);
        let (levels, ends) = (at_least(&mut self.levels, len), at_least(&mut self.ends, len));
        let [shared, tied, at_ends] = self.bytes.each_mut().map(|buffer| at_least(buffer, len));
        vectorised(
            #[inline(always)]
            || {
                words.compare_neighbours(keys, offset, levels, shared);
                words.correct_neighbours(keys, wide, offset, levels, shared);
            },
        );
        let step = words.step as u8;
        ends.iter_mut().zip(&*shared).for_each(|(end, &shared)| *end = u8::from(shared < step));
        let old_ends = old_ends.unwrap_or_default();
        // The first pass has a value for the end of the piece too, so that it has one for every segment.
        ends.iter_mut().zip(old_ends).for_each(|(end, old)| *end = if offset == 0 { *end | old } else { *end & !old });
        let segments = compact(shared, ends, at_ends);
        ends.iter_mut().zip(old_ends).for_each(|(end, old)| *end |= old);
        mark_tied(ends, &mut self.ended, tied);
        self.tied.write(levels, tied)?;
        self.i.0.write(levels, &mut self.i.1)?;
        self.e.0.write(ends, &mut self.e.1)?;
        self.lcp.0.write(&at_ends[..segments], &mut self.lcp.1)?;
        self.job.advance(len as u64)
    }

    /// Returns how many suffixes of each length stay tied, and the runs.
    fn finish(mut self) -> Result<(Vec<u64>, [Run<'a>; 4])> {
        self.i.0.flush(&mut self.i.1)?;
        self.e.0.flush(&mut self.e.1)?;
        self.lcp.0.flush(&mut self.lcp.1)?;
        let (open, tied_run) = self.tied.finish()?;
        let mut runs = [self.i.1, self.e.1, self.lcp.1, tied_run];
        runs.iter_mut().try_for_each(Run::close_file)?;
        Ok((open, runs))
    }
}
