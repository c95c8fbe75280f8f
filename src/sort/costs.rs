//! The measured costs by which a plan is chosen and its progress is reckoned.

/// What a row costs in each kind of work, roughly in nanoseconds of one core.
pub(super) const PAPER_COST: u64 = 225;
pub(super) const BATCH_COST: u64 = 130;
pub(super) const HOLD_COST: u64 = 10;
pub(super) const WALK_COST: u64 = 90;
pub(super) const INTERLEAVE_COST: u64 = 22;
/// The paper's algorithm has that cost for strings of so many bits: 150 bases.
pub(super) const READ_BITS: u64 = 300;
