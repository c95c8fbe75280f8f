//! Walks on a BWT that is in a file, or too large for random access to be quick.
//!
//! The LF mapping keeps the order of rows that have the same code, so walkers that are grouped by code after each
//! step stay sorted by row, and a step reads the BWT once from front to back.

use std::ops::Range;

use super::pages::Pages;
use super::tape::Tape;
use super::{END, Step, Stop, Visit};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::Task;

/// What is read of a column at a time. Not a power of two, so that the columns spread over the processor's cache.
pub(super) const COLUMN_BYTES: usize = 1984;
/// Fewer walkers are not worth another thread.
const LEAST_SHARE: usize = 1 << 12;

/// Two lists of walkers, one of their numbers and three of their steps.
pub(super) const fn walker_bytes<S>() -> usize {
    2 * size_of::<u64>() + size_of::<u32>() + 3 * size_of::<S>()
}

/// A walker is one word: its row, and in the bits below that its number.
pub(super) fn number_bits(pages: &Pages) -> u32 {
    pages.rows().leading_zeros().min(31)
}

/// One step of all the walkers that took it, in the walkers' order.
struct Column<S> {
    /// The part that has been read from the tape, and the next entry in it.
    steps: Vec<S>,
    at: usize,
    rest: Range<u64>,
}

/// Takes at most `steps` steps from each row, and visits the walks in order. Their number must fit [`number_bits`].
pub(super) fn walk<S: Step>(
    pages: &Pages,
    rows: Vec<u64>,
    steps: usize,
    mut tape: Tape<S>,
    job: &Job,
    visit: Visit<S>,
) -> Result<()> {
    let (count, shift) = (rows.len(), number_bits(pages));
    let (mut columns, survivors) = record(pages, rows, steps, &mut tape, job)?;
    let (mut survivors, mut trail, mut buffer) = (survivors.into_iter(), Vec::new(), Vec::new());
    for _ in 0..count {
        trail.clear();
        let mut terminator = None;
        for column in &mut columns {
            if column.at == column.steps.len() {
                let Range { start, end } = column.rest;
                column.rest.start = end.min(start + (COLUMN_BYTES / size_of::<S>()) as u64);
                tape.get(start..column.rest.start, &mut buffer)?.clone_into(&mut column.steps);
                column.at = 0;
            }
            let step: S = column.steps[column.at];
            column.at += 1;
            if step.symbol() == END {
                terminator = Some(Stop::Terminator(step));
                break;
            }
            trail.push(step);
        }
        trail.reverse();
        visit(&trail, terminator.unwrap_or_else(|| Stop::Row(survivors.next().unwrap_or_default() >> shift)))?;
    }
    Ok(())
}

/// Writes a column for each step to the tape. Also returns the walkers that met no terminator, in their order.
fn record<S: Step>(
    pages: &Pages,
    mut walkers: Vec<u64>,
    steps: usize,
    tape: &mut Tape<S>,
    job: &Job,
) -> Result<(Vec<Column<S>>, Vec<u64>)> {
    let (count, shift) = (walkers.len(), number_bits(pages));
    let number = |walker: u64| (walker & ((1 << shift) - 1)) as usize;
    walkers.iter_mut().zip(0..).for_each(|(walker, number)| *walker = *walker << shift | number);
    walkers.sort_unstable();
    let mut alive: Vec<u32> = (0..count as u32).collect();
    let (mut grouped, mut taken, mut by_number) = (vec![0; count], vec![S::zeroed(); count], vec![S::zeroed(); count]);
    let (mut columns, mut column) = (Vec::new(), Vec::with_capacity(count));
    while !walkers.is_empty() && columns.len() < steps {
        taken.truncate(walkers.len());
        let share = walkers.len().div_ceil(job.threads).max(LEAST_SHARE);
        let shares = walkers.chunks_mut(share).zip(taken.chunks_mut(share));
        job.each(shares, |(walkers, taken)| pages.step_sorted(walkers, taken, shift))?;
        job.advance(walkers.len() as u64)?;

        columns.push(Column { steps: Vec::new(), at: 0, rest: tape.len()..tape.len() + taken.len() as u64 });
        let mut going_on = 0;
        let regroup: Task = Box::new(|| {
            going_on = group(&walkers, &taken, &pages.order, &mut grouped);
            Ok(())
        });
        let note: Task = Box::new(|| {
            walkers.iter().zip(&taken).for_each(|(&walker, &step)| by_number[number(walker)] = step);
            column.clear();
            column.extend(alive.iter().map(|&number| by_number[number as usize]));
            if column.iter().fold(false, |ended, step| ended | (step.symbol() == END)) {
                alive.retain(|&number| by_number[number as usize].symbol() != END);
            }
            tape.push(&column)
        });
        job.each_on(walkers.len() / LEAST_SHARE, [regroup, note], |task| task())?;
        std::mem::swap(&mut walkers, &mut grouped);
        walkers.truncate(going_on);
    }
    walkers.sort_unstable_by_key(|&walker| number(walker));
    Ok((columns, walkers))
}

/// Groups the walkers by the symbols of their steps, which sort in `order`. Those that met a terminator go last, and
/// the number of the others is returned.
fn group<S: Step>(walkers: &[u64], taken: &[S], order: &[u8], grouped: &mut [u64]) -> usize {
    let (mut places, mut total) = ([0; 256], 0);
    taken.iter().for_each(|step| places[usize::from(step.symbol())] += 1);
    for &symbol in order.iter().chain(&[END]) {
        (places[usize::from(symbol)], total) = (total, total + places[usize::from(symbol)]);
    }
    let going_on = places[usize::from(END)];
    for (&walker, &step) in walkers.iter().zip(taken) {
        let place = &mut places[usize::from(step.symbol())];
        grouped[*place] = walker;
        *place += 1;
    }
    going_on
}
