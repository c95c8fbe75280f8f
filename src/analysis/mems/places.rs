//! Where maximal matches lie in the reads.
//!
//! Of a match's places it takes the first in the order of their rows, and those of the given strand before the others.
//! That takes no work for the rest, and gives the same places whichever strands and arrays the store has.

use super::Mem;
use super::strands::{Rows, Strands};
use crate::analysis::Match;
use crate::analysis::reads::Reads;
use crate::error::{Error, Result};
use crate::query::Index;
use crate::runtime::Job;

/// What locating one row takes: its interval, its walk, its place and its match.
const ROW_BYTES: u64 = 128;
/// The rows that may be located at once, whatever the budget.
const LEAST_ROWS: u64 = 1 << 12;

/// Takes the number of a query, one of its matches and the places of that.
pub(crate) type Each<'a> = &'a mut dyn FnMut(usize, Mem, &[Match]) -> Result<()>;

/// Calls `each` with all the `mems` of the queries in order, each with at most `most` of its places.
pub(crate) fn locate(
    index: &Index,
    queries: &[impl AsRef<[u8]> + Sync],
    mems: &[Vec<Mem>],
    most: u64,
    job: &Job,
    each: Each,
) -> Result<()> {
    let mut all = mems.iter().enumerate().flat_map(|(query, mems)| mems.iter().map(move |&mem| (query, mem)));
    if most == 0 {
        return all.try_for_each(|(query, mem)| each(query, mem, &[]));
    }
    let (strands, mut all) = (Strands::new(Reads::of(index, job)?, job), all.peekable());
    let reads = &strands.reads;
    // An eighth of the budget is for the rows of all threads.
    let fitting = (job.spare as u64 / 8 / ROW_BYTES).max(LEAST_ROWS);
    let rows = |mem: &Mem| mem.hits.min(most) * reads.stride;
    while let Some(&(_, first)) = all.peek() {
        if rows(&first) > fitting {
            let reason = format!("finding {} places of one match", first.hits.min(most));
            return Err(Error::Memory { reason, needed: job.memory_for(8 * ROW_BYTES * rows(&first)) });
        }
        let (mut group, mut taken) = (Vec::new(), 0);
        while let Some((query, mem)) = all.next_if(|(_, mem)| taken + rows(mem) <= fitting) {
            taken += rows(&mem) + 1 + (mem.end - mem.start) * strands.tables.len() as u64 / ROW_BYTES;
            group.push((query, mem));
        }
        let found = job.each(group.chunks(group.len().div_ceil(job.threads)), |mems| {
            let rows = strands.rows(mems.iter().map(|&(query, mem)| mem.of(queries[query].as_ref())))?;
            first_places(reads, rows, most, job)
        })?;
        for ((query, mem), places) in group.into_iter().zip(found.into_iter().flatten()) {
            each(query, mem, &places)?;
        }
    }
    Ok(())
}

/// The sorted first places of some matches, given the rows of each.
fn first_places(reads: &Reads, mut rest: Vec<Rows>, most: u64, job: &Job) -> Result<Vec<Vec<Match>>> {
    let mut found = vec![Vec::new(); rest.len()];
    loop {
        // With both strands in the store, about half of the rows are not those of a read, so it may take more rounds.
        let (mut ranges, mut owners) = (Vec::new(), Vec::new());
        for (number, rest) in rest.iter_mut().enumerate() {
            let mut wanted = (most - found[number].len() as u64).saturating_mul(reads.stride);
            for (strand, rows) in rest {
                let count = wanted.min(rows.end - rows.start);
                ranges.extend((count > 0).then_some(rows.start..rows.start + count));
                owners.extend(std::iter::repeat_n((number, *strand), count as usize));
                (rows.start, wanted) = (rows.start + count, wanted - count);
            }
        }
        if ranges.is_empty() {
            found.iter_mut().for_each(|places| places.sort_unstable());
            return Ok(found);
        }
        let places = reads.index.places_in_order(&ranges, &|| job.check())?;
        for (place, (number, strand)) in places.into_iter().zip(owners) {
            if place.string.is_multiple_of(reads.stride) && (found[number].len() as u64) < most {
                found[number].push(Match { string: place.string, offset: place.offset, strand, mismatches: 0 });
            }
        }
    }
}
