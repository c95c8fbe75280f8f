//! One round: the passes over its pieces, and their final interleave.

use super::arrays::Arrays;
use super::{finish, merge_suffixes, plan, q_arrays};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::proto::{PaperState, Piece, RowRange};
use crate::store::{Family, Run};

/// Runs what is left of the round. `save` is told the suffixes that were handled since it was last called.
pub(super) fn round(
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

    let rows = state
        .pieces
        .iter()
        .flat_map(|piece| piece.starts.iter().zip(&piece.ends))
        .map(|(start, end)| end - start)
        .sum();
    job.phase(&format!("{label}interleave"), rows, 0.97);
    let interleave = |piece: &Piece| {
        let span = finish::final_interleave(piece, arrays, job)?;
        // The first passes' I are the largest arrays that are left.
        (1..=piece.entered.len().min(4))
            .try_for_each(|pass| arrays.discard(&[Family::I], [pass, piece.number as usize]))?;
        Ok(span)
    };
    for span in job.each_on(workers, &state.pieces, interleave)? {
        let done = state.done.take().unwrap_or_else(|| RowRange::at(span.start));
        state.done = Some(done.join(span, arrays.db, &arrays.table)?);
    }
    state.round += 1;
    let dead = [Family::I, Family::E, Family::LcpP, Family::Carry, Family::Open, Family::Tied];
    job.each(dead, |family| arrays.discard(&[family], [])).map(drop)
}

/// One pass over the pieces of a round: all at once, or half after half if their words need too much disk.
fn run_pass(label: &str, pass: usize, state: &mut PaperState, arrays: &Arrays, job: &Job) -> Result<()> {
    let (levels, count) = (q_arrays::levels(pass, &state.pieces, arrays), state.pieces.len());
    let len = if plan::in_halves(pass, state, arrays) { count / 2 } else { count };
    for pieces in (0..count).step_by(len).map(|first| first..first + len) {
        let last = pieces.end == count;
        job.stage(if last { 1.0 } else { 0.5 }, || {
            job.phase(&format!("{label}: Q"), arrays.level_lens[levels.clone()].iter().sum(), 0.45);
            q_arrays::q_arrays(pass, levels.clone(), pieces.clone(), state, arrays, job)?;
            if last {
                let dead = [(Family::Carry, pass), (Family::Open, pass - 1), (Family::Tied, pass - 1)];
                job.each(dead, |(family, pass)| arrays.discard(&[family], [pass]))?;
            }
            let (workers, pieces) = (plan::workers(state, job).max(1), &mut state.pieces[pieces]);
            job.phase(&format!("{label}: Merge-suffixes"), pieces.iter().map(unsettled).sum(), 1.0);
            // The largest go first, so that the threads end together.
            let mut pieces: Vec<_> = pieces.iter_mut().filter(|piece| unsettled(piece) > 0).collect();
            pieces.sort_by_key(|piece| std::cmp::Reverse(unsettled(piece)));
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
