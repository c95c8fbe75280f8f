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
//! of a [`round`] run side by side on the threads, rounds run one after another to keep the peak on disk down, and a
//! *part* of a build on a cluster is a range of rounds. The parts may share steps 1 to 3, which [`prepare`] does.

mod arrays;
mod bitmaps;
mod columns;
mod duplicates;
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
mod round;
mod rows;
#[cfg(test)]
mod scale_tests;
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
use crate::store::proto::{Collection, Options, PaperState, RowRange, Table};
use crate::store::{Alphabet, Db, Family, Key, SAMPLE_EVERY};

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

/// What [`prepare`] has left in a store.
#[derive(Clone, Copy)]
pub(crate) struct Prepared<'a> {
    pub db: &'a Db,
    pub levels: &'a PaperState,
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
    sort_from(None, request, saved, save, job)
}

/// As [`sort`], but from step 4 on if the levels are `prepared`.
pub(crate) fn sort_from(
    prepared: Option<Prepared>,
    request: &Request,
    saved: Option<PaperState>,
    save: &mut dyn FnMut(&PaperState) -> Result<()>,
    job: &Job,
) -> Result<Sorted> {
    // With `--step`, every pass gets a checkpoint. Otherwise one waits until enough suffixes have been handled.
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
            let mut state = match prepared {
                Some(Prepared { levels, .. }) => {
                    let own = lay_out(request, levels.level_lens.clone(), job);
                    PaperState {
                        lanes: levels.lanes,
                        level_block_len: levels.level_block_len,
                        sample: levels.sample.clone(),
                        ..own
                    }
                }
                None => partition(request, false, job)?,
            };
            let words = arrays(request, &state, job).words;
            let rounds = if request.keep_intermediates { 1 } else { plan::rounds(&state, &words, request.part.1, job) };
            let sample = std::mem::take(&mut state.sample);
            state.bounds = plan::bounds(&sample, request.part, rounds * u64::from(state.pieces_per_round));
            save(&state, state.level_lens.iter().sum())?;
            state
        }
    };
    let mut arrays = arrays(request, &state, job);
    arrays.levels_db = prepared.map_or(request.db, |prepared| prepared.db);
    let rounds = (state.bounds.len() as u32 - 1) / state.pieces_per_round;
    while state.round < rounds {
        let label = if rounds > 1 { format!("round {} of {rounds}, ", state.round + 1) } else { String::new() };
        job.stage(1.0 / f64::from(rounds - state.round), || round::round(&label, &mut state, &arrays, save, job))?;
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

/// Steps 2 and 3 alone. Returns the shape of the result, and what [`Prepared::levels`] must be.
pub(crate) fn prepare(request: &Request, job: &Job) -> Result<(Table, PaperState)> {
    let levels = partition(request, true, job)?;
    Ok((shape(request, &levels.level_lens, job), levels))
}

/// Steps 2 and 3. If they are `shared`, their blocks suit every budget.
fn partition(request: &Request, shared: bool, job: &Job) -> Result<PaperState> {
    let columns = Columns::survey(request.db, request.collection, request.strings.clone(), job)?;
    if columns.level_lens.is_empty() {
        return Err(Error::Invalid("there are no strings to sort".into()));
    }
    let mut state = lay_out(request, columns.level_lens.clone(), job);
    if shared {
        let words = arrays(request, &state, job).words;
        state.level_block_len = plan::block_len(state.level_lens.len(), &words, Job::LEAST_SPARE, job) as u32;
    }
    let arrays = arrays(request, &state, job);
    let weight = if shared { 10.0 } else { f64::from(request.part.1).min(4.0) };
    job.phase("columns", state.level_lens[0], 0.02 * weight);
    state.sample = columns.write(&arrays, job)?;
    job.phase("Partition-suffixes", arrays.table.rows, 0.09 * weight);
    partition_suffixes::partition_suffixes(&columns, &arrays, &state, job)?;
    Ok(state)
}

/// Fits the build to the job, and says if a larger budget would help much.
fn lay_out(request: &Request, level_lens: Vec<u64>, job: &Job) -> PaperState {
    let table = shape(request, &level_lens, job);
    let words = Words::new(&arrays::frequencies(request.collection, &table), level_lens.len() - 1, request.step);
    let state = plan::layout(level_lens, &words, job);
    // A tiny input is quick in any budget.
    if let Some(bytes) = plan::much_faster_with(&state, table.codes(), job).filter(|_| state.pieces_per_lane > 1) {
        let size = if bytes > 1 << 30 {
            format!("{}G", bytes.div_ceil(1 << 30))
        } else {
            format!("{}M", bytes.div_ceil(1 << 20))
        };
        job.tell(Event::Note(&format!(
            "--memory {size} would be much faster: with less, each level of words goes through the disk"
        )));
    }
    state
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
