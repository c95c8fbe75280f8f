//! Strings to a table: sorting the suffixes of a draft's strings.
//!
//! [`cuts`] divides the strings into short phrases, and orders the suffixes that begin at the cuts. From that order,
//! the [`paper`]'s algorithm sorts the rest. [`stages`] runs them in turn, and `docs/algorithm.md` has an example.

mod budget;
mod cuts;
mod layout;
pub(crate) mod paper;
mod radix;
mod route;
mod rule;
#[cfg(test)]
mod scale_tests;
mod skips;
mod stages;
#[cfg(test)]
mod tests;
mod words;

use prost::Message;

use self::budget::Budget;
use self::layout::Layout;
pub(crate) use self::layout::Strings;
pub(crate) use self::route::Route;
pub(crate) use self::stages::{Prepared, Request, Sorter, stage};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::proto::{Checkpoint, Collection, Manifest, Part};
use crate::store::{Db, Draft};

/// The lane of a chunk of N_0 has the share's number in its high 16 bits, and the thread's in its low 16.
pub(crate) const MOST_SHARES: u32 = u16::MAX as u32;

/// What the stages before Merge-suffixes work with.
struct Work<'a> {
    /// The store that holds the collection and takes the intermediate arrays.
    db: &'a Db,
    collection: &'a Collection,
    layout: &'a Layout,
    budget: Budget,
    /// Only this share of the cuts, from 1, of so many is ordered.
    share: (u32, u32),
    job: &'a Job,
}

/// Sorts the whole collection of `state.manifest`, carrying on from `state`. Returns that manifest with its table, ready
/// to commit. The draft must hold the collection, unless its levels are `prepared`.
pub(crate) fn sort(
    draft: &Draft,
    prepared: Option<Prepared>,
    mut state: Checkpoint,
    job: &Job,
) -> Result<(Manifest, Route)> {
    let mut manifest = state.manifest.clone().unwrap_or_default();
    let (collection, options) =
        (manifest.collection.clone().unwrap_or_default(), manifest.options.clone().unwrap_or_default());
    let request = Request {
        step: Some(state.step).filter(|&step| step > 0),
        keep_intermediates: state.keep_intermediates,
        part: manifest.part.as_ref().map_or((1, 1), |part| (part.number, part.count)),
        prepared,
        ..Request::new(draft.db(), &collection, &options, Strings::all(&collection))
    };
    let (saved, asked_step) = (state.paper_state.take(), state.step);
    let mut save = |paper_state: &_| {
        draft.checkpoint(&Checkpoint { paper_state: Some(Clone::clone(paper_state)), ..state.clone() })
    };
    let mut sorter = Sorter::new(&request, saved, &mut save, job)?;
    // Part 0 only prepares the levels, or a share of N_0, from which the other parts carry on.
    if let Some(part) = manifest.part.as_mut().filter(|part| part.number == 0) {
        if part.share == 0 {
            sorter.levels(0.95)?;
        } else {
            job.stage(0.95, || sorter.order((part.share, part.count)))?;
        }
        // One copy of the strings is enough for what follows.
        if part.share > 1 {
            collection.discard(draft.db())?;
        }
        part.step = asked_step;
        let (table, intermediates) = (Some(sorter.table().clone()), Some(sorter.state.encode_to_vec()));
        let route = if part.share == 0 { Route::Prepared } else { Route::Share };
        return Ok((Manifest { table, intermediates, ..manifest }, route));
    }
    manifest.table = Some(match &mut manifest.part {
        Some(part) => {
            *part = Part { span: Some(sorter.rows()?), step: sorter.state.step, ..*part };
            // One copy of the strings is enough for the join.
            if part.number > 1 {
                collection.discard(draft.db())?;
            }
            sorter.table().clone()
        }
        None => sorter.sealed()?,
    });
    manifest.intermediates = request.keep_intermediates.then(|| sorter.state.encode_to_vec());
    Ok((manifest, Route::Paper { step: sorter.state.step, passes: stages::passes(&sorter.state) }))
}
