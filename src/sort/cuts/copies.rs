//! Gives N_0 the cuts that the [skips](crate::sort::skips) have taken out of long tandem repeats.
//!
//! A cut in the period of a skip is a *model* for those in the periods that it stands for. Models that begin alike
//! have consecutive rows, one for each repeat. Their copies repeat that *group* of rows, once for every period.

use super::entry::Entries;
use super::first_level::FirstLevel;
use super::stretch::Spot;
use crate::error::Result;
use crate::sort::skips::Skip;

pub(super) struct Model {
    pub row: u64,
    /// Its position in the short text.
    pub position: u64,
    pub skip: Skip,
    pub spot: Spot,
    pub entry: Vec<u8>,
}

/// Adds a group and its copies, given the models' LCPs in the short text, and the position of the row before them.
pub(super) fn push_group(level: &mut FirstLevel, group: &[Model], lcps: &[u32], mut before: u64) -> Result<()> {
    let (layout, Skip { period, copies, .. }) = (level.layout, group[0].skip);
    let real = |(model, &lcp): (&Model, &u32)| {
        layout.skips.real_lcp([std::mem::replace(&mut before, model.position), model.position], lcp)
    };
    let lcps: Vec<u32> = group.iter().zip(lcps).map(real).collect();
    let rest = |model: &Model| (model.skip.repeat_end - layout.skips.real(model.position)) as u32;
    let (first_rest, last_rest) = (rest(&group[0]), rest(&group[group.len() - 1]));
    // If a repeat ends in a greater symbol than its period would give, the longer rests come first. The row before the
    // group then has a longer rest than the first model, and so shares all of that model's rest.
    let is_descending = lcps[0] >= first_rest;
    let entries = Entries::new(layout);
    for number in 0..copies {
        let shift = (period * if is_descending { number } else { copies - 1 - number }) as u32;
        for (index, (model, &lcp)) in group.iter().zip(&lcps).enumerate() {
            // The first row of a copy shares with the one before it the shorter of their rests.
            let lcp = match (index, number) {
                (0, 0) => lcp,
                (0, _) if !is_descending => last_rest - shift - period as u32,
                _ => lcp - shift,
            };
            entries.read(&model.entry).push(level, Some(lcp), Some(model.spot.later(shift.into())))?;
        }
        if number.is_multiple_of(layout.unit as u64) {
            level.job.check()?;
        }
    }
    Ok(())
}
