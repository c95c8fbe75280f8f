//! The k-mer spectrum, from one scan of the LCP where the store holds the strands that are asked about.
//!
//! The occurrences of a k-mer are a run of rows whose LCP values, but for the first, are at least k. The arrays cannot
//! tell which runs stand for a window with N, or for a palindrome. Those are few, and are counted from the text.

use std::ops::Range;

use super::KmerOptions;
use super::count::{Bins, Tally, Wanted, count};
use super::windows::{Selection, Windows};
use crate::analysis::reads::Reads;
use crate::error::{Error, Result};
use crate::query::Index;
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::store::encoding::bit_plane;

/// The blocks of the LCP that a thread takes at a time.
const SHARE_BLOCKS: u64 = 128;

/// [`Index::spectrum`] within a job.
pub(crate) fn spectrum(index: &Index, k: usize, options: &KmerOptions, job: &Job) -> Result<Vec<(u64, u64)>> {
    let reads = Reads::of(index, job)?;
    if !options.check(&reads, k, job)? {
        return Ok(Vec::new());
    }
    let composition = &index.store.collection.composition;
    let bases = reads.bases.map(|bases| bases.iter().map(|&base| composition[usize::from(base)]).sum::<u64>());
    let others = bases.map_or(0, |bases| index.store.collection.length - bases);
    let strands_agree = if options.canonical { reads.symmetric } else { reads.stride == 1 };
    // With more than a tenth of other symbols, the windows to take away would be most of the work.
    let bins = if strands_agree && others <= index.store.collection.length / 10 {
        from_lcp(&reads, k, others > 0, job)?
    } else {
        from_text(&reads, k, Selection::kmers(options.canonical), job)?
    };
    Ok(bins.into_iter().filter(|&(count, distinct)| distinct > 0 && options.admits(count)).collect())
}

fn from_text(reads: &Reads, k: usize, selection: Selection, job: &Job) -> Result<Bins> {
    let (sorted, tallies) = count(reads, &Windows::new(reads, k, selection), Wanted::Counts, job)?;
    let mut rest = Tally::new();
    sorted.merge(1, job, |_, counts| {
        rest.add(counts[0]);
        Ok(())
    })?;
    let mut bins = rest.into_bins();
    add_up(&mut bins, tallies.into_iter().map(Tally::into_bins).collect());
    Ok(bins)
}

/// The spectrum of a store with one strand, or the canonical spectrum of a store with both.
fn from_lcp(reads: &Reads, k: usize, ambiguous: bool, job: &Job) -> Result<Bins> {
    let index = reads.index;
    let share = SHARE_BLOCKS * u64::from(index.store.table.block_len);
    job.phase("scanning the LCP", index.positions(), 0.7);
    let starts = (0..index.positions()).step_by(share as usize);
    let mut bins = Bins::new();
    add_up(
        &mut bins,
        job.each(starts, |start| runs(index, start..index.positions().min(start + share), k as u32, job))?,
    );

    // A run of one row may be a suffix shorter than k, so the k-mers that occur once are the windows that are left.
    let (mut strings, mut windows) = (index.store.strings(), 0);
    for string in 0..index.strings() {
        let span = strings.span(string)?;
        windows += (span.end - span.start + 1).saturating_sub(k as u64);
    }
    let repeated: u64 = bins.iter().map(|(count, distinct)| count * distinct).sum();
    bins.insert(1, windows);
    take_away(&mut bins, 1, repeated)?;

    if ambiguous {
        let mut all_strings = reads.clone();
        all_strings.stride = 1;
        for (count, distinct) in from_text(&all_strings, k, Selection::Ambiguous, job)? {
            take_away(&mut bins, count, distinct)?;
        }
    }
    if reads.stride == 2 {
        // A k-mer and its reverse complement have a run each, as long as their canonical count. A palindrome has one
        // run of twice its count.
        let palindromes =
            if k.is_multiple_of(2) { from_text(reads, k, Selection::Palindromes, job)? } else { Bins::new() };
        for (count, &distinct) in &palindromes {
            take_away(&mut bins, 2 * count, distinct)?;
        }
        bins.values_mut().for_each(|distinct| *distinct /= 2);
        add_up(&mut bins, vec![palindromes]);
    }
    Ok(bins)
}

/// The lengths of the runs of two or more rows whose second row is in `rows`. It reads on until the last has ended.
fn runs(index: &Index, rows: Range<u64>, k: u32, job: &Job) -> Result<Bins> {
    let mut tally = Tally::new();
    let before = index.scan_lcp(rows.start.saturating_sub(1)..rows.start)?.next().transpose()?;
    // Whether the last row's LCP was at least k, and the first row of its run if that run is this call's to count.
    let (mut inside, mut first) = (before.is_some_and(|lcp| lcp >= k), None);
    let (mut scan, mut row) = (index.scan_lcp(rows.start..)?, rows.start);
    while (row < rows.end || first.is_some())
        && let Some(values) = scan.next_slice()?
    {
        job.advance(if row < rows.end { values.len() as u64 } else { 0 })?;
        vectorised(
            #[inline(always)]
            || {
                for values in values.chunks(64) {
                    let mut flags = [0; 64];
                    flags.iter_mut().zip(values).for_each(|(flag, &lcp)| *flag = u8::from(lcp >= k));
                    let long = bit_plane(&flags, 0);
                    let mut changes = (long ^ (long << 1 | u64::from(inside))) & u64::MAX >> (64 - values.len());
                    while changes != 0 {
                        let at = row + u64::from(changes.trailing_zeros());
                        changes &= changes - 1;
                        inside = !inside;
                        if inside {
                            first = (at < rows.end).then(|| at.saturating_sub(1));
                        } else if let Some(first) = first.take() {
                            tally.add(at - first);
                        }
                    }
                    row += values.len() as u64;
                }
            },
        );
    }
    first.into_iter().for_each(|first| tally.add(row - first));
    Ok(tally.into_bins())
}

fn add_up(sum: &mut Bins, parts: Vec<Bins>) {
    parts.into_iter().flatten().for_each(|(count, distinct)| *sum.entry(count).or_default() += distinct);
}

fn take_away(bins: &mut Bins, count: u64, distinct: u64) -> Result<()> {
    let bin = bins.entry(count).or_default();
    *bin = bin.checked_sub(distinct).ok_or_else(|| Error::Damaged("the LCP does not agree with the strings".into()))?;
    Ok(())
}
