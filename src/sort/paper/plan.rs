//! Fits the build to its budget. Nothing chosen here changes the result.

use super::kernels::pack::Packing;
use super::kernels::squeeze::Squeeze;
use super::kernels::words::Words;
use crate::runtime::Job;
use crate::store::RUN_BYTES;
use crate::store::proto::{PaperState, Word};

/// The first pass's words, the largest array, are cut into rounds of at most so many bytes a symbol of the input.
const ROUND_BYTES: u64 = 5;
/// A part gets its share of that, but at least this fraction: below it, what all parts hold is the larger cost.
const MOST_SHARES: u32 = 4;
/// Runs that a thread has open in Merge-suffixes or the interleave, and the rows it buffers.
const WORKER_BYTES: usize = 4 * RUN_BYTES + (1 << 20);

/// The choices that stay fixed for a build, because keys depend on them.
pub(super) fn layout(level_lens: Vec<u64>, words: &Words, job: &Job) -> PaperState {
    let room = (job.spare / job.threads).saturating_sub(WORKER_BYTES);
    let fitting = room / bytes_an_entry(level_lens.len(), words.step);
    let block_len = (1 << fitting.max(1).ilog2()).min(job.block_len);
    // Twice the threads, so that one that is held up does not hold up the others.
    let tasks = if job.threads == 1 { 1 } else { 2 * job.threads as u32 };
    PaperState {
        step: words.step as u32,
        block_len: block_len as u32,
        lanes: tasks,
        pieces_per_round: tasks,
        level_lens,
        ..PaperState::default()
    }
}

/// What a thread in Merge-suffixes or the interleave holds for each entry of `block_len`: blocks for every level,
/// as stored and as decompressed, the splice's blocks and buffers for every pass, and a batch.
fn bytes_an_entry(levels: usize, step: usize) -> usize {
    let passes = levels / step + 1;
    (levels * 36).max(levels * 32 + passes * 78) + 600
}

/// How many threads can merge at once with a layout, perhaps one that another budget chose. 0 if it does not fit.
pub(super) fn workers(layout: &PaperState, job: &Job) -> usize {
    let each = WORKER_BYTES + layout.block_len as usize * bytes_an_entry(layout.level_lens.len(), layout.step as usize);
    if open_runs(layout) > job.spare / 4 * 3 { 0 } else { job.threads.min(job.spare / each) }
}

/// The buffers of the runs that stay open while the levels are walked.
fn open_runs(layout: &PaperState) -> usize {
    2 * (layout.lanes + layout.pieces_per_round) as usize * RUN_BYTES
}

/// The chunk length, at most `wanted`, for lists of `item_bytes` items, and the bytes then left for whole arrays.
pub(super) fn chunks(layout: &PaperState, wanted: usize, item_bytes: usize, codes: usize, job: &Job) -> (usize, usize) {
    let room = job.spare.saturating_sub(open_runs(layout) + job.threads * layout.block_len as usize * 96);
    // Each thread fills a chunk for every code and reads a few more.
    let an_entry = job.threads * (codes + 3) * item_bytes;
    let chunk_len = wanted.min(room / 2 / an_entry).max(layout.block_len.min(64) as usize);
    (chunk_len, room.saturating_sub(chunk_len * an_entry))
}

/// The rounds that keep the peak on disk down. Each round repeats the Q recurrence for its range of prefixes.
pub(super) fn rounds(layout: &PaperState, words: &Words, parts: u32, job: &Job) -> u64 {
    let rows: u64 = layout.level_lens.iter().sum();
    let bytes = |(level, &len): (usize, &u64)| len * Squeeze::new(words, level).bytes(1) as u64;
    let first_pass: u64 = layout.level_lens.iter().enumerate().map(bytes).sum();
    let first_pass = first_pass / u64::from(parts) * u64::from(parts.min(MOST_SHARES));
    // Below some millions of rows, the disk is no concern.
    if rows < (job.block_len * (job.block_len / 16).max(64)) as u64 {
        1
    } else {
        first_pass.div_ceil(ROUND_BYTES * rows).max(1)
    }
}

/// Cuts part `number` of `count` into `pieces` ranges of first words, given a sorted sample of them. The cuts between
/// parts depend on the sample alone, so parts with other budgets agree on them.
pub(super) fn bounds(sample: &[u128], (number, count): (u32, u32), pieces: u64) -> Vec<Word> {
    let (first, all) = (u64::from(number - 1) * pieces, u64::from(count) * pieces);
    let bound = |cut: u64| match cut {
        0 => 0,
        _ => sample
            .get((u128::from(cut) * sample.len() as u128 / u128::from(all)) as usize)
            .copied()
            .unwrap_or(u128::MAX),
    };
    (first..=first + pieces).map(bound).map(|word| Word { high: (word >> 64) as u64, low: word as u64 }).collect()
}
