//! The answers to the calls that ask about the reads. Each is a job with one thread and a fixed budget.

use super::answers::{Batch, Call, MESSAGE_BYTES, Reply, check_patterns, place};
use super::proto::{
    CountMatchesRequest, CountMatchesResponse, FindMatchesRequest, FindMatchesResponse, GrepRequest, GrepResponse,
    Match, MatchCount, Matching, Mem, MemPlace, MemsRequest, MemsResponse, SpectrumRequest, SpectrumResponse,
};
use crate::analysis::matches::{Matcher, ReadSet};
use crate::analysis::mems::USUAL_MIN_LENGTH;
use crate::analysis::{KmerOptions, SearchOptions, Strand};
use crate::error::{Error, Result};
use crate::runtime::Job;

/// So many places of one maximal match always fit a message.
const MOST_POSITIONS: u32 = 10_000;

fn options(matching: Option<Matching>) -> SearchOptions {
    let Matching { reverse_complement, mismatches, iupac } = matching.unwrap_or_default();
    SearchOptions { reverse_complement, mismatches, iupac, ..SearchOptions::default() }
}

pub(super) fn count_matches(
    call: Call,
    request: CountMatchesRequest,
    reply: Reply<CountMatchesResponse>,
) -> Result<()> {
    check_patterns(&request.patterns)?;
    let options = SearchOptions { strings: request.strings, ..options(request.matching) };
    let send = |counts| reply(CountMatchesResponse { counts });
    Job::run(&call.resources(), |job| {
        let (matcher, mut batch) = (Matcher::new(call.index, &options, job)?, Batch::new(&send));
        matcher.check(&request.patterns)?;
        for pattern in &request.patterns {
            let by_input = if request.by_input { matcher.count_by_input(pattern)? } else { Vec::new() };
            let total = if request.by_input { by_input.iter().sum() } else { matcher.count(pattern)? };
            batch.push(MatchCount { total, by_input })?;
        }
        batch.flush()
    })
}

pub(super) fn find_matches(call: Call, request: FindMatchesRequest, reply: Reply<FindMatchesResponse>) -> Result<()> {
    check_patterns(&request.patterns)?;
    let options = SearchOptions { limit: request.limit, ..options(request.matching) };
    let send = |matches| reply(FindMatchesResponse { matches });
    let (mut batch, mut names) = (Batch::new(&send), request.names.then(|| call.index.store.strings()));
    call.index.find_matches(&request.patterns, &options, &call.resources(), |pattern, found| {
        let (place, reverse) = (place(found.string, found.offset, names.as_mut())?, found.strand == Strand::Reverse);
        batch.push(Match { pattern: pattern as u32, place: Some(place), reverse, mismatches: found.mismatches })
    })?;
    batch.flush()
}

pub(super) fn grep(call: Call, request: GrepRequest, reply: Reply<GrepResponse>) -> Result<()> {
    check_patterns(&request.patterns)?;
    Job::run(&call.resources(), |job| {
        let found = ReadSet::new(call.index, request.mates, job)?;
        found.add_matches(&Matcher::new(call.index, &options(request.matching), job)?, &request.patterns)?;
        let mut strings = found.strings(job)?.peekable();
        while strings.peek().is_some() {
            reply(GrepResponse { numbers: strings.by_ref().take(MESSAGE_BYTES / size_of::<u64>()).collect() })?;
        }
        Ok(())
    })
}

pub(super) fn mems(call: Call, request: MemsRequest, reply: Reply<MemsResponse>) -> Result<()> {
    check_patterns(&request.queries)?;
    if request.positions > MOST_POSITIONS {
        return Err(Error::Invalid(format!("a call gives at most {MOST_POSITIONS} places of a match")));
    }
    let min_length = request.min_length.map_or(USUAL_MIN_LENGTH, |length| length as usize);
    let send = |mems| reply(MemsResponse { mems });
    let mut batch = Batch::new(&send);
    let (queries, most) = (&request.queries, request.positions.into());
    call.index.locate_mems(queries, min_length, most, &call.resources(), |query, mem, places| {
        let places = places.iter().map(|place| MemPlace {
            number: place.string,
            offset: place.offset,
            reverse: place.strand == Strand::Reverse,
        });
        batch.push(Mem {
            query: query as u32,
            start: mem.start,
            end: mem.end,
            hits: mem.hits,
            places: places.collect(),
        })
    })?;
    batch.flush()
}

pub(super) fn spectrum(call: Call, request: SpectrumRequest, reply: Reply<SpectrumResponse>) -> Result<()> {
    let options = KmerOptions { canonical: request.canonical, ..KmerOptions::default() };
    let (counts, distinct) = call.index.spectrum(request.k as usize, &options, &call.resources())?.into_iter().unzip();
    reply(SpectrumResponse { counts, distinct })
}
