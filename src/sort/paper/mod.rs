//! The algorithm of Bonizzoni, Della Vedova, Nicosia, Previtali and Rizzi, with several symbols a pass.
//!
//! In the order that the data flows:
//!
//! 1. The caller has put the strings into the store.
//! 2. [`columns`] turns them into the columns S_l.
//! 3. [`partition_suffixes`] sorts the suffixes of each length l: B_l and N_l.
//! 4. For each pass p, [`q_arrays`] computes the words Q_l^p, and [`merge_suffixes`] refines I_X^p, E^p and Lcp_p.
//! 5. [`finish`] interleaves the B_l by I_X.
//!
//! Suffixes whose first words differ never meet, so steps 4 and 5 work on *pieces*: ranges of first words. The pieces
//! of a *round* run side by side on the threads, rounds run one after another to keep the peak on disk down, and a
//! *part* of a build on a cluster is a range of rounds.

mod arrays;
mod bitmaps;
mod columns;
mod edge;
mod finish;
mod interleave;
mod kernels;
mod level;
mod level_merge;
mod lists;
mod merge_suffixes;
mod partition_suffixes;
mod plan;
mod q_arrays;
mod q_stream;
mod roller;
mod select;
mod splice;
mod stream;
#[cfg(test)]
mod tests;
pub(crate) mod trace;
mod windows;

use std::ops::Range;

use self::arrays::Arrays;
use self::columns::Columns;
use self::kernels::words::Words;
use crate::error::{Error, Result};
use crate::runtime::{Event, Job};
use crate::store::proto::{Collection, Options, PaperState, Piece, RowRange, Table};
use crate::store::{Alphabet, Db, Family, Key, Run, SAMPLE_EVERY};

/// The longest string that this algorithm takes. It needs a stream for each length and a pass for each word.
pub(crate) const LONGEST: usize = SAMPLE_EVERY - 1;

/// What to sort.
pub(crate) struct Request<'a> {
    /// It holds the collection, and takes the intermediate arrays and the result.
    pub db: &'a Db,
    pub collection: &'a Collection,
    pub options: &'a Options,
    /// Those longer than [`LONGEST`] are passed over, and at least one must remain. DA numbers the rest from 0.
    pub strings: Range<u64>,
    /// Where the table goes.
    pub slot: u32,
    /// At most so many symbols a pass.
    pub step: usize,
    pub keep_intermediates: bool,
    /// Sort only this part, from 1, of so many.
    pub part: (u32, u32),
}

pub(crate) struct Sorted {
    /// It has the alphabet of the whole collection, and is not sealed.
    pub table: Table,
    pub span: RowRange,
    pub state: PaperState,
}

/// Sorts the suffixes, carrying on from `saved` if there is one. `save` is called at every state worth a checkpoint.
pub(crate) fn sort(
    request: &Request,
    saved: Option<PaperState>,
    save: &mut dyn FnMut(&PaperState) -> Result<()>,
    job: &Job,
) -> Result<Sorted> {
    // Whoever chooses the step studies the passes, and gets a checkpoint after each.
    let (due, mut unsaved) = (if request.step == usize::MAX { plan::checkpoint_work(job) } else { 0 }, 0);
    let save = &mut |state: &PaperState, work: u64| {
        unsaved += work;
        if unsaved < due {
            return Ok(());
        }
        unsaved = 0;
        save(state)
    };
    let mut state = match saved {
        Some(saved) if plan::workers(&saved, job) > 0 => saved,
        saved => {
            if let Some(saved) = saved {
                job.tell(Event::Note("the checkpoint's buffers do not fit this budget: sorting again from the start"));
                shape(request, &saved.level_lens, job).discard(request.db)?;
                discard_intermediates(request.db)?;
            }
            let state = partition(request, job)?;
            save(&state, state.level_lens.iter().sum())?;
            state
        }
    };
    let arrays = arrays(request, &state, job);
    let rounds = (state.bounds.len() as u32 - 1) / state.pieces_per_round;
    while state.round < rounds {
        let label = if rounds > 1 { format!("round {} of {rounds}, ", state.round + 1) } else { String::new() };
        job.stage(1.0 / f64::from(rounds - state.round), || round(&label, &mut state, &arrays, save, job))?;
        if state.round < rounds {
            let rows = state.pieces.drain(..).filter_map(|piece| piece.entered.first().copied()).sum();
            save(&state, rows)?;
        }
    }
    if !arrays.keep {
        discard_intermediates(request.db)?;
    }
    Ok(Sorted { table: arrays.table, span: state.done.take().unwrap_or_default(), state })
}

/// Steps 2 and 3, and the cuts between the pieces.
fn partition(request: &Request, job: &Job) -> Result<PaperState> {
    let columns = Columns::survey(request.db, request.collection, request.strings.clone(), job)?;
    let level_lens = columns.level_lens.clone();
    if level_lens.is_empty() {
        return Err(Error::Invalid("there are no strings to sort".into()));
    }
    let table = shape(request, &level_lens, job);
    let words = Words::new(&arrays::frequencies(request.collection, &table), level_lens.len() - 1, request.step);
    let mut state = plan::layout(level_lens, &words, job);
    let arrays = arrays(request, &state, job);

    let weight = f64::from(request.part.1).min(4.0);
    job.phase("columns", state.level_lens[0], 0.02 * weight);
    let sample = columns.write(&arrays, job)?;
    let rounds = if request.keep_intermediates { 1 } else { plan::rounds(&state, &words, request.part.1, job) };
    state.bounds = plan::bounds(&sample, request.part, rounds * u64::from(state.pieces_per_round));
    drop(sample);
    job.phase("Partition-suffixes", table.rows, 0.08 * weight);
    partition_suffixes::partition_suffixes(&columns, &arrays, &state, job)?;
    Ok(state)
}

/// Steps 4 and 5 for the pieces of one round, or what is left of them. `save` is told the suffixes that were handled
/// since it was last called.
fn round(
    label: &str,
    state: &mut PaperState,
    arrays: &Arrays,
    save: &mut dyn FnMut(&PaperState, u64) -> Result<()>,
    job: &Job,
) -> Result<()> {
    let workers = plan::workers(state, job).max(1);
    if state.pieces.is_empty() {
        let first = state.round * state.pieces_per_round;
        state.pieces =
            (first..first + state.pieces_per_round).map(|number| Piece { number, ..Piece::default() }).collect();
    }
    loop {
        let pass = state.pieces.iter().map(|piece| piece.entered.len()).max().unwrap_or(0) + 1;
        if state.pieces.iter().all(|piece| !piece.starts.is_empty() && unsettled(piece) == 0) {
            break;
        }
        // A guess for the progress report: the passes shrink evenly, and the interleave costs half of the first.
        let this = q_arrays::levels(pass, &state.pieces, arrays).len() as f64;
        let share =
            this / (this * (this / arrays.words.step as f64 + 1.0) / 2.0 + arrays.levels() as f64 / 2.0).max(this);
        job.stage(share, || run_pass(&format!("{label}pass {pass}"), pass, state, arrays, job))?;
        state.passes = state.passes.max(pass as u32);
        save(state, state.pieces.iter().filter_map(|piece| piece.entered.get(pass - 1)).sum())?;
    }

    let rows = state.pieces.iter().filter_map(|piece| piece.entered.first()).sum();
    job.phase(&format!("{label}interleave"), rows, 0.97);
    for span in job.each_on(workers, &state.pieces, |piece| finish::final_interleave(piece, arrays, job))? {
        let done = state.done.take().unwrap_or_else(|| RowRange::at(span.start));
        state.done = Some(done.join(span, arrays.db, &arrays.table)?);
    }
    state.round += 1;
    let dead = [Family::I, Family::E, Family::LcpP, Family::Carry, Family::Open, Family::Tied];
    job.each(dead, |family| arrays.discard(&[family], [])).map(drop)
}

/// Step 4 for one pass over the pieces of a round: all at once, or half after half if their words need too much disk.
fn run_pass(label: &str, pass: usize, state: &mut PaperState, arrays: &Arrays, job: &Job) -> Result<()> {
    let (levels, count) = (q_arrays::levels(pass, &state.pieces, arrays), state.pieces.len());
    let len = if plan::in_halves(pass, state, arrays) { count / 2 } else { count };
    for pieces in (0..count).step_by(len).map(|first| first..first + len) {
        let last = pieces.end == count;
        job.stage(if last { 1.0 } else { 0.5 }, || {
            job.phase(&format!("{label}: Q"), arrays.level_lens[levels.clone()].iter().sum(), 0.45);
            q_arrays::q_arrays(pass, levels.clone(), pieces.clone(), state, arrays, job)?;
            if last {
                arrays.discard(&[Family::Carry], [pass])?;
                arrays.discard(&[Family::Open, Family::Tied], [pass - 1])?;
            }
            let (workers, pieces) = (plan::workers(state, job).max(1), &mut state.pieces[pieces]);
            job.phase(&format!("{label}: Merge-suffixes"), pieces.iter().map(unsettled).sum(), 1.0);
            let pieces = pieces.iter_mut().filter(|piece| unsettled(piece) > 0);
            let runs =
                job.each_on(workers, pieces, |piece| merge_suffixes::merge_suffixes(pass, piece, arrays, job))?;
            Run::finish_all(runs.into_iter().flatten())
        })?;
    }
    Ok(())
}

fn unsettled(piece: &Piece) -> u64 {
    piece.open.iter().sum()
}

fn shape(request: &Request, level_lens: &[u64], job: &Job) -> Table {
    let alphabet = Alphabet::of(request.collection, request.options);
    Table::shape(request.slot, job.block_len, level_lens.iter().sum(), 0, &alphabet, request.options)
}

fn arrays<'a>(request: &Request<'a>, state: &PaperState, job: &Job) -> Arrays<'a> {
    Arrays::new(
        request.db,
        request.collection,
        shape(request, &state.level_lens, job),
        state,
        request.keep_intermediates,
    )
}

fn discard_intermediates(db: &Db) -> Result<()> {
    Family::ALL.iter().filter(|family| family.is_intermediate()).try_for_each(|&family| db.discard(family, Key::ALL))
}
