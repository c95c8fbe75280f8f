//! Finds the long tandem repeats, by probing the text at even steps and extending each probe that has a period.

use super::ranges;
use super::text::{TERMINATOR_BYTE, Text};
use crate::error::Result;
use crate::runtime::Job;
use crate::sort::layout::Layout;
use crate::sort::skips::Limits;
use crate::store::Db;
use crate::store::proto::{Collection, Tandem};

/// Returns the long repeats in the order of the text. The layout must have no skips yet.
pub(in crate::sort) fn long_tandems(
    db: &Db,
    collection: &Collection,
    layout: &Layout,
    job: &Job,
) -> Result<Vec<Tandem>> {
    let (rows, limits) = (layout.strings.rows, Limits::new(layout.strings.rows, layout.unit));
    let probes = if layout.strings.longest < limits.long() { 0 } else { (rows - limits.probe()) / limits.stride + 1 };
    let found = job.each(ranges(probes as usize, job.threads), |(_, probes)| {
        let (mut text, mut found) = (Text::new(db, collection, layout)?, Vec::new());
        for probe in probes.map(|number| number as u64 * limits.stride) {
            job.check()?;
            // A repeat is followed as far as the next probes, which find it again if it goes on.
            let start = probe.saturating_sub(limits.stride);
            text.load(start..rows.min(probe + limits.stride + limits.probe()))?;
            if let Some(tandem) = around(&text.bytes, (probe - start) as usize, limits.period as usize) {
                add(&mut found, Tandem { start: start + tandem.start, end: start + tandem.end, ..tandem });
            }
        }
        Ok(found)
    })?;
    let mut all = Vec::new();
    found.into_iter().flatten().for_each(|tandem| add(&mut all, tandem));
    all.retain(|tandem| tandem.end - tandem.start >= limits.long());
    Ok(all)
}

/// The repeat that holds the `2 * longest` bytes from `at` on, if they have a period of at most `longest`.
fn around(bytes: &[u8], at: usize, longest: usize) -> Option<Tandem> {
    let probe = &bytes[at..at + 2 * longest];
    let four = |at: usize| probe[at..].first_chunk::<4>();
    let period = (1..=longest).find(|&period| four(period) == four(0) && probe.starts_with(&probe[period..]))?;
    let repeats = |&at: &usize| bytes[at] == bytes[at + period];
    let start = at - (0..at).rev().take_while(repeats).count();
    let end = at + period + (at..bytes.len() - period).take_while(repeats).count();
    let tandem = Tandem { start: start as u64, end: end as u64, period: period as u64, first_byte: probe[0].into() };
    (!probe.contains(&TERMINATOR_BYTE)).then_some(tandem)
}

/// Adds a piece of a repeat. Two repeats of one period that share a whole period are the same.
fn add(tandems: &mut Vec<Tandem>, piece: Tandem) {
    match tandems.last_mut().filter(|last| last.period == piece.period && last.end >= piece.start + piece.period) {
        Some(last) => last.end = piece.end,
        None => tandems.push(piece),
    }
}
