//! `remove`: a new generation without some of a store's strings.

use std::ops::Range;
use std::path::Path;

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::Summary;
use super::resume::{self, NO_INPUTS};
use crate::combine::shard::{Context, OldStore};
use crate::combine::{costs, subtract};
use crate::error::{Error, Result};
use crate::runtime::{Event, Job, Resources};
use crate::sort::{self, Route};
use crate::store::proto::{Batch, Checkpoint, Combining, Input, Manifest, Shard, Table};
use crate::store::{Draft, Existing, Snapshot, StringWriter, input_named, note_removal, placed, strings_of_input};

/// Which strings [`remove`] takes out. Start from `RemoveOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RemoveOptions {
    /// Ranges of string numbers, in any order. An end of `u64::MAX` stands for the end of the index.
    pub strings: Vec<Range<u64>>,
    /// Inputs whose strings all go, each by its path or the end of that. A name must fit exactly one input.
    pub inputs: Vec<String>,
}

/// Takes strings out of the index `store`.
///
/// The result is what one [`build`](crate::build) of the remaining strings gives, which are numbered again in their
/// order. In an index of both strands, a string takes its reverse complement with it. If the call fails, as it does for
/// an unknown number or name, or if no string would remain, the store stays as it was.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let store = folder.path().join("idx");
/// let resources = bwtdb::Resources::default();
/// bwtdb::build_from_strings(&store, ["GATTACA", "NNNN", "TACA"], &Default::default(), &resources)?;
/// let mut options = bwtdb::RemoveOptions::default();
/// options.strings.push(1..2);
/// let summary = bwtdb::remove(&store, &options, &resources)?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn remove(store: impl AsRef<Path>, options: &RemoveOptions, resources: &Resources) -> Result<Summary> {
    let store = store.as_ref();
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::Require, job)?;
        let old = Snapshot::open(store)?;
        let removed = choose(&old, options)?;
        let (all, count) = (old.collection.strings, count_in(&removed, 0..u64::MAX));
        job.tell(Event::Note(&format!("removing {count} of {all} strings")));

        let fill = |draft: &Draft| {
            job.phase("copying the strings", all - count, 0.25);
            let starts = [0].into_iter().chain(removed.iter().map(|range| range.end));
            let ends = removed.iter().map(|range| range.start).chain([all]);
            let mut writer = StringWriter::like(draft.db(), &old.collection);
            writer.copy(old.strings(), starts.zip(ends).flat_map(|(start, end)| start..end), job)?;
            let named = named_inputs(&old, &options.inputs)?;
            for kept in placed(&old.batches)
                .filter(|placed| is_untouched(placed.input, count_in(&removed, placed.strings.clone()), &named))
            {
                old.each_of_edits(kept.edits, |edits| writer.write_edits(edits, job))?;
            }
            Ok(Manifest {
                options: Some(old.options.clone()),
                collection: Some(writer.finish()?),
                ..Manifest::default()
            })
        };
        let ends = removed.iter().flat_map(|range| [range.start, range.end]);
        let what: Vec<u64> = [OldStore::new(store, &old).fingerprint].into_iter().chain(ends).collect();
        let fresh = Checkpoint {
            input_stamp: NO_INPUTS,
            sources: xxh3_64(bytemuck::cast_slice(&what)).max(1),
            ..Checkpoint::default()
        };
        let (draft, state) = resume::fill_or_resume(draft, fresh, |_, _| true, fill, job)?;

        let manifest = state.manifest.clone().unwrap_or_default();
        let collection = manifest.collection.clone().unwrap_or_default();
        let context = Context::new(draft.db(), &collection, &old.options, job);
        let (batches, table) = job.stage(SORTING_SHARE, || {
            rayon::join(
                || remaining_batches(&context, &old, &removed, &options.inputs),
                || remaining_table(&context, (&draft, state), &old, &removed),
            )
        });
        let made = table.and_then(|(table, route)| Ok((Manifest { table, batches: batches?, ..manifest }, route)));
        resume::conclude(draft, made, job)
    })
}

/// The share of the work after the strings are copied that comes before the commit.
const SORTING_SHARE: f64 = 0.95;

/// The strings to remove, as ascending ranges that do not touch.
fn choose(store: &Snapshot, options: &RemoveOptions) -> Result<Vec<Range<u64>>> {
    let (all, mut ranges) = (store.collection.strings, Vec::new());
    for &Range { start, end } in &options.strings {
        let last = if end == u64::MAX { start } else { start.max(end.saturating_sub(1)) };
        if last >= all {
            return Err(Error::OutOfRange(format!("there is no string {last}: the strings are 0..{all}")));
        }
        if start > end {
            return Err(Error::Invalid(format!("the range {start}..{end} ends before it starts")));
        }
        ranges.push(start..end.min(all));
    }
    for name in &options.inputs {
        let found = strings_of_input(&store.batches, name)?;
        if found.len() > 1 {
            let listed = found.iter().map(|range| format!("{range:?}")).collect::<Vec<_>>().join(" and ");
            return Err(Error::Invalid(format!(
                "several inputs are named {name:?}, with the strings {listed}: give the range that you mean instead"
            )));
        }
        ranges.extend(found);
    }

    let strands = 1 + u64::from(store.options.both_strands);
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    let mut merged: Vec<Range<u64>> = Vec::new();
    for range in ranges {
        let (start, end) = (range.start / strands * strands, range.end.next_multiple_of(strands));
        match merged.last_mut() {
            Some(last) if start <= last.end => last.end = last.end.max(end),
            _ => merged.push(start..end),
        }
    }
    match count_in(&merged, 0..all) {
        0 => Err(Error::Invalid("there is nothing to remove: name some strings, or an input that has any".into())),
        count if count == all => Err(Error::Invalid(format!(
            "that would remove all {all} strings, and an index cannot be empty: delete the store's folder instead"
        ))),
        _ => Ok(merged),
    }
}

/// The parts of some ascending ranges that lie `within` another.
fn parts_in(ranges: &[Range<u64>], within: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let ranges = &ranges[ranges.partition_point(|range| range.end <= within.start)..];
    let ranges = ranges.iter().take_while(move |range| range.start < within.end);
    ranges.map(move |range| range.start.max(within.start)..range.end.min(within.end))
}

/// How many of the numbers in ascending ranges lie `within` another.
fn count_in(ranges: &[Range<u64>], within: Range<u64>) -> u64 {
    parts_in(ranges, within).map(|part| part.end - part.start).sum()
}

/// Takes the removed rows out of the old table or, if that is not possible or costs more, sorts what remains.
fn remaining_table(
    context: &Context,
    (draft, mut state): (&Draft, Checkpoint),
    old: &Snapshot,
    removed: &[Range<u64>],
) -> Result<(Option<Table>, Route)> {
    let (saved, to_sort) = (state.combining.take(), costs::sort(&Shard::of(context.collection)));
    if state.paper_state.is_some() || subtract::cost(context, old).is_none_or(|cost| cost > to_sort) {
        saved.iter().try_for_each(|saved| saved.abandon(context.db))?;
        return Ok((sort::sort(draft, None, state, context.job)?.0.table, Route::RestRebuilt));
    }
    let mut save = |now: &Combining| draft.checkpoint(&Checkpoint { combining: Some(now.clone()), ..state.clone() });
    Ok((Some(subtract::subtract(context, old, removed, saved, &mut save)?), Route::Subtracted))
}

/// The batches as if their inputs had held only the strings that remain. One that loses them all is left out.
fn remaining_batches(
    context: &Context,
    old: &Snapshot,
    removed: &[Range<u64>],
    named: &[String],
) -> Result<Vec<Batch>> {
    let named = named_inputs(old, named)?;
    let (mut batches, mut old_first, mut first) = (Vec::new(), 0, 0);
    for batch in with_removal_noted(old, removed, context.job)? {
        let (first_string, mut inputs) = (first, Vec::new());
        for input in &batch.inputs {
            let lost = count_in(removed, old_first..old_first + input.strings);
            let strings = first..first + input.strings - lost;
            (old_first, first) = (old_first + input.strings, strings.end);
            if is_untouched(input, lost, &named) {
                inputs.push(input.clone());
            } else if !strings.is_empty() {
                inputs.push(describe(context, input, strings)?);
            }
        }
        if first > first_string {
            batches.push(Batch { first_string, strings: first - first_string, inputs });
        }
    }
    Ok(batches)
}

fn named_inputs<'a>(old: &'a Snapshot, spellings: &[String]) -> Result<Vec<&'a str>> {
    spellings.iter().map(|name| input_named(&old.batches, name)).collect()
}

/// Whether an input that has `lost` so many strings stays as it is. An empty one goes only if it is `named`.
fn is_untouched(input: &Input, lost: u64, named: &[&str]) -> bool {
    lost == 0 && !named.contains(&&input.name[..])
}

/// The old batches, with namings that keep each read with its mate once the strings are gone.
fn with_removal_noted(old: &Snapshot, removed: &[Range<u64>], job: &Job) -> Result<Vec<Batch>> {
    let (mut batches, strands) = (old.named_batches(&|| job.check())?, 1 + u64::from(old.options.both_strands));
    let (mut inputs, mut end) = (Vec::from_iter(batches.iter_mut().flat_map(|batch| &mut batch.inputs)), 0);
    let lost_reads = |input: &&mut Input| {
        let first = end;
        end += input.strings;
        let reads = |strings: Range<u64>| (strings.start - first) / strands..(strings.end - first) / strands;
        parts_in(removed, first..end).map(reads).collect()
    };
    let lost: Vec<Vec<Range<u64>>> = inputs.iter().map(lost_reads).collect();
    note_removal(&mut inputs, &lost, strands);
    Ok(batches)
}

/// The record of an input that now has these strings.
fn describe(context: &Context, input: &Input, strings: Range<u64>) -> Result<Input> {
    /// The text is hashed in pieces of about this size.
    const PIECE: usize = 64 << 10;
    let strands = 1 + usize::from(context.options.both_strands);
    let (mut reader, mut hash, mut piece) = (context.strings(), Xxh3Default::new(), Vec::new());
    let symbols = reader.span(strings.end - 1)?.end - reader.span(strings.start)?.start;
    for string in strings.clone().step_by(strands) {
        let span = reader.span(string)?;
        for start in span.clone().step_by(PIECE) {
            reader.text(start..span.end.min(start + PIECE as u64), &mut piece)?;
            if piece.len() >= PIECE {
                context.job.check()?;
                hash.update(&piece);
                piece.clear();
            }
        }
        piece.push(b'\n');
    }
    hash.update(&piece);
    let changed = Input { md5: Vec::new(), original: None, edit_bytes: 0, lost_reads: true, ..input.clone() };
    Ok(Input { strings: strings.end - strings.start, symbols, digest: hash.digest(), ..changed })
}
