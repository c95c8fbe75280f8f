//! Fits the build to its budget. Nothing chosen here changes the result.

use super::arrays::{Arrays, CODES_AN_ENTRY, FLAGS_AN_ENTRY, LEVELS_AN_ENTRY};
use super::bitmaps::{STAGED, Tied};
use super::kernels::entries::Coding;
use super::kernels::rare::Wide;
use super::kernels::words::Words;
use super::level::CHUNK_BYTES;
use super::lists::WARM_BUFFERS;
use super::rows;
use super::windows::DEALT_AN_ENTRY;
use crate::runtime::{Job, open_file_limit};
use crate::store::proto::PaperState;
use crate::store::{Family, RUN_BYTES, Run};

const WORD_BYTES: usize = size_of::<u64>();
/// A word, and the wide form that it may have.
const WIDE_WORD_BYTES: usize = WORD_BYTES + size_of::<Wide>();

/// The runs of a thread in the final interleave: BWT, LCP, DA and SA.
const RESULT_RUNS: usize = 4;
/// Those of a thread in Merge-suffixes: I, E, Lcp and `tied`.
const PASS_RUNS: usize = 4;
/// The runs that stay open while the levels are walked: a piece's Q and `open`, and a lane's `carry`.
/// Partition-suffixes keeps no more than that open.
const PIECE_RUNS: usize = 2;
const LANE_RUNS: usize = 1;

/// A lane should have at least so many entries of a level. Its files and first blocks cost as much as half that many.
const LANE_LEN: u64 = 1 << 17;
/// A chunk is one block in the store, and a block is at most 8 MiB.
const LONGEST_CHUNK: usize = (8 << 20) / 2 / WIDE_WORD_BYTES;

/// The bytes a symbol that the first pass's words may take on disk, and likewise what all passes of a round leave.
const ROUND_BYTES: f64 = 5.0;
/// A part of a build gets its share of that, but at least one of so many shares: below that, what all parts hold is the
/// larger cost.
const MOST_SHARES: u32 = 4;
/// A later pass takes the halves of a round one after the other if the store would else exceed so many bytes a symbol.
const PEAK_BYTES: f64 = 5.5;
/// What E and Lcp_p add to I, at most, for each suffix that takes part in a pass.
const END_AND_LCP_BITS: u32 = 3;

/// The choices that stay fixed for a build, because keys depend on them.
pub(super) fn layout(level_lens: Vec<u64>, words: &Words, job: &Job) -> PaperState {
    let (lanes, pieces_per_lane) = (lanes(&level_lens, job), if is_small(&level_lens, job) { 1 } else { 2 });
    let busy = job.threads.min((lanes * pieces_per_lane) as usize);
    let block_len = block_len(level_lens.len(), words, job.spare / busy, job);
    PaperState {
        step: words.step as u32,
        block_len: block_len as u32,
        level_block_len: block_len as u32,
        // The lanes of Partition-suffixes are even, and each leaves a file at every level.
        lanes: lanes.min(job.threads as u32),
        pieces_per_round: lanes * pieces_per_lane,
        pieces_per_lane,
        level_lens,
        ..PaperState::default()
    }
}

/// The longest blocks for a thread that has `bytes`.
pub(super) fn block_len(levels: usize, words: &Words, bytes: usize, job: &Job) -> usize {
    let fitting = bytes.saturating_sub(worker_bytes(levels)) / bytes_an_entry(levels, words.step);
    (1 << fitting.max(1).ilog2()).min(job.block_len)
}

/// The budget that would hold a whole level of words, if this one holds less than half of it.
pub(super) fn much_faster_with(layout: &PaperState, codes: usize, job: &Job) -> Option<u64> {
    let (level, room) = (layout.level_lens[0] * WORD_BYTES as u64, chunks(layout, codes, job).1 as u64);
    // Chunks are up to an eighth empty, and longer blocks need some more.
    (level > 2 * room).then(|| job.memory_for(job.spare as u64 + level + level / 4))
}

/// Two lanes a thread balance the load. There are fewer if a lane would get under [`LANE_LEN`] entries of a level.
fn lanes(level_lens: &[u64], job: &Job) -> u32 {
    let (threads, lane_len) = (job.threads as u64, LANE_LEN.min(16 * job.block_len as u64));
    let repaid = (level_lens[0] / lane_len).max(2);
    (if threads > 1 && repaid >= 2 * threads { 2 * threads } else { repaid.min(threads) }) as u32
}

/// Below some tens of millions of rows, the disk is no concern.
fn is_small(level_lens: &[u64], job: &Job) -> bool {
    level_lens.iter().sum::<u64>() < (job.block_len * (job.block_len / 2).max(64)) as u64
}

/// What a thread in Merge-suffixes or the final interleave holds whatever the length of blocks.
fn worker_bytes(levels: usize) -> usize {
    (RESULT_RUNS * RUN_BYTES + levels * rows::ROOM * size_of::<u16>())
        .max(PASS_RUNS * Run::INTERMEDIATE_BYTES + levels * STAGED)
}

/// What a thread in Merge-suffixes or the final interleave holds for each entry of `block_len`.
fn bytes_an_entry(levels: usize, step: usize) -> usize {
    /// A batch has up to 12 words for each entry. The keys, the sort's copy and the levels' look-ahead hold them.
    const BATCH_BYTES: usize = 12 * (3 * WORD_BYTES + size_of::<Wide>());
    /// For each suffix the splice has four flags or shared counts, and three lengths or LCPs.
    const SPLICE_BYTES: usize = 4 + 3 * size_of::<u16>();
    /// The blocks of I, E and Lcp of one pass, and the splice's arrays for a batch of four blocks.
    const PASS_BYTES: usize = LEVELS_AN_ENTRY * (size_of::<u16>() + 1) + FLAGS_AN_ENTRY + 4 * SPLICE_BYTES;
    let merge = levels * WIDE_WORD_BYTES + 2 * PASS_BYTES + 2 * Tied::WORDS_AN_ENTRY * WORD_BYTES;
    let interleave = levels * (CODES_AN_ENTRY + WORD_BYTES + 1) + (levels / step + 1) * PASS_BYTES;
    merge.max(interleave) + BATCH_BYTES
}

/// How many threads can merge at once with a layout, perhaps one that another budget chose. 0 if it does not fit.
pub(super) fn workers(layout: &PaperState, job: &Job) -> usize {
    let held = layout.block_len as usize * bytes_an_entry(layout.level_lens.len(), layout.step as usize);
    if lane_bytes(layout) > job.spare / 2 || open_runs(layout) as u64 > open_file_limit() / 2 {
        0
    } else {
        job.threads.min(job.spare / (worker_bytes(layout.level_lens.len()) + held))
    }
}

fn lanes_of(layout: &PaperState) -> usize {
    (layout.pieces_per_round / layout.pieces_per_lane) as usize
}

fn open_runs(layout: &PaperState) -> usize {
    layout.pieces_per_round as usize * PIECE_RUNS + lanes_of(layout) * LANE_RUNS
}

/// What all lanes keep from level to level: their runs, and a block of selected words each.
fn lane_bytes(layout: &PaperState) -> usize {
    open_runs(layout) * Run::INTERMEDIATE_BYTES + lanes_of(layout) * layout.block_len as usize * WIDE_WORD_BYTES
}

/// The length of a level's chunks, and the bytes that are then left to hold them, or S_l.
pub(super) fn chunks(layout: &PaperState, codes: usize, job: &Job) -> (usize, usize) {
    let (block_len, pieces, lanes) = (layout.block_len as usize, layout.pieces_per_round as usize, lanes_of(layout));
    let threads = job.threads.min(lanes);
    /// The blocks of B_l, of the symbols that are carried in and out, and the packed form of one of them.
    const CODE_BYTES: usize = 4 * CODES_AN_ENTRY;
    /// The blocks of the flags of the pass before and of this one.
    const FLAG_BYTES: usize = 3 * WORD_BYTES;
    /// The entries that are dealt out to the windows of S_l, in vectors that may be half empty.
    const DEALT_BYTES: usize = 2 * DEALT_AN_ENTRY * WORD_BYTES;
    let blocks = block_len * (CODE_BYTES + FLAG_BYTES + DEALT_BYTES);
    let room = job.spare.saturating_sub(lane_bytes(layout) + threads * (Run::INTERMEDIATE_BYTES + blocks));
    // Each thread fills a chunk for every code, keeps a few and unpacks one. A chunk in which two ranges meet stays
    // until both are read.
    let an_entry = (threads * (codes + WARM_BUFFERS + 3) + pieces + 2 * lanes) * WORD_BYTES;
    // Longer chunks make a shorter list of them, which are at least seven eighths full. For huge levels the two costs
    // are least when they are equal.
    let list_bytes = |chunk_len: usize| (layout.level_lens[0] as usize / chunk_len * 8 / 7) * CHUNK_BYTES;
    let balanced = (list_bytes(1) / an_entry).isqrt().min(LONGEST_CHUNK);
    let chunk_len = (2 * block_len).min(job.block_len).min(room / 4 / an_entry).max(balanced).max(block_len.min(64));
    (chunk_len, room.saturating_sub(chunk_len * an_entry + list_bytes(chunk_len)))
}

/// The rounds that keep the peak on disk down. Each round repeats the Q recurrence.
pub(super) fn rounds(layout: &PaperState, words: &Words, parts: u32, job: &Job) -> u64 {
    let (lens, level_bits) = (&layout.level_lens, layout.level_lens.len().ilog2() + 1);
    // Storing sorted words as differences saves nearly the bits that it takes to number them.
    let first_word = |level, len: u64| Coding::words(words, level, true).bits.saturating_sub((len / 8).max(1).ilog2());
    // At worst, a suffix stays tied to its end.
    let all_passes = |level: usize, _| (level / words.step + 1) as u32 * (level_bits + END_AND_LCP_BITS);
    let bytes = |bits: &dyn Fn(usize, u64) -> u32| -> f64 {
        lens.iter().enumerate().map(|(level, &len)| len as f64 * f64::from(bits(level, len)) / 8.0).sum()
    };
    let share = f64::from(parts.min(MOST_SHARES)) / f64::from(parts);
    let rounds = bytes(&first_word).max(bytes(&all_passes)) * share / (ROUND_BYTES * lens.iter().sum::<u64>() as f64);
    if is_small(lens, job) { 1 } else { rounds.ceil().max(1.0) as u64 }
}

/// Whether a pass takes the halves of the round one after the other. It then runs the Q recurrence twice.
pub(super) fn in_halves(pass: usize, state: &PaperState, arrays: &Arrays) -> bool {
    let levels = state.pieces.iter().flat_map(|piece| piece.open.iter().enumerate());
    let words: u64 = levels.map(|(level, open)| open * u64::from(arrays.coding(pass, level).bits) / 8).sum();
    // DA and SA need more disk whatever is done here.
    let counted =
        Family::ALL.iter().filter(|family| !matches!(family, Family::N | Family::Da | Family::Sa | Family::Qualities));
    let stored: u64 = counted.map(|&family| arrays.db.bytes(family)).sum();
    pass > 1 && state.pieces_per_lane == 2 && (stored + words) as f64 > PEAK_BYTES * arrays.table.rows as f64
}

/// The suffixes to handle between two checkpoints: some seconds' work, as a checkpoint sends its files to the disk.
pub(super) fn checkpoint_work(job: &Job) -> u64 {
    4 * (job.block_len as u64).pow(2)
}

/// Cuts part `number` of `count` into `pieces` ranges of first words, given a sorted sample of them. The cuts between
/// parts depend on the sample alone, so parts with other budgets agree on them.
pub(super) fn bounds(sample: &[u64], (number, count): (u32, u32), pieces: u64) -> Vec<u64> {
    let (first, all) = (u64::from(number - 1) * pieces, u64::from(count) * pieces);
    let at = |cut: u64| (u128::from(cut) * sample.len() as u128 / u128::from(all)) as usize;
    (first..=first + pieces)
        .map(|cut| if cut == 0 { 0 } else { sample.get(at(cut)).copied().unwrap_or(u64::MAX) })
        .collect()
}
