//! Assembles and maps the reads of a genome that outgrows the memory, a group of [clusters](super::clusters) at a time.
//!
//! The groups' references go end to end into a scratch file, and the matches go back into the order of the text.

use std::collections::VecDeque;
use std::ops::Range;

use super::assembly::Assembly;
use super::mapper::{Match, Tried};
use super::reference::{Cursor, Reference};
use super::space::Space;
use super::{LOW_QUALITY, clusters, is_base};
use crate::bwt::invert::Tape;
use crate::error::Result;
use crate::store::{Buckets, Snapshot, put, take};

/// A read travels in pieces of at most so many symbols. Each has its offset in the text and its length before them.
const PIECE: usize = 1 << 10;
const LEN_BITS: u32 = 11;
const HEADER_BYTES: usize = size_of::<u64>();
/// Set in a symbol of a piece if its quality is low.
const UNSURE: u8 = 0x80;
/// Shorter matches are dropped, so the matches' records take at most a byte a symbol.
const SHORTEST_MATCH: usize = 16;
/// A match has, from its lowest bit: its strand, its position in the reference, its length and its offset in the text.
const POSITION_BITS: u32 = 52;
const START_SHIFT: u32 = 1 + POSITION_BITS + LEN_BITS;

/// The matches of all reads, which must be asked for in the order of the text.
pub(super) struct Spread<'a> {
    space: Space<'a>,
    /// A bucket has the matches that begin in so many symbols of the text.
    buckets: Buckets<'a>,
    symbols_a_bucket: u64,
    /// The buckets that have been read, and those of their matches that are still needed.
    read: usize,
    matches: VecDeque<u128>,
}

pub(super) fn assemble<'a>(store: &Snapshot, space: Space<'a>) -> Result<(Reference, Spread<'a>)> {
    let (job, groups) = (space.job, send_to_groups(store, space)?);
    let symbols_a_bucket = (space.bytes / size_of::<u128>() * SHORTEST_MATCH) as u64;
    let buckets = space.buckets(store.collection.length.div_ceil(symbols_a_bucket), size_of::<u128>(), 1);
    let (mut packed, mut sender) = (Tape::file(space.db.folder())?, buckets.sender(0)?);
    job.phase("assembling the clusters", (0..groups.len()).map(|group| groups.bytes(group)).sum(), 0.5);

    // The pieces of some groups wait here until each worker has one. A group that is too large is taken in slices.
    let mut waiting: Vec<Vec<u8>> = Vec::new();
    let mut flush = |waiting: &mut Vec<Vec<u8>>| {
        for (reference, matches) in job.each(std::mem::take(waiting), |pieces| assemble_group(&pieces, space))? {
            for found in matches {
                let start = (found >> START_SHIFT) as u64;
                sender.post((start / symbols_a_bucket) as usize, found + put(0, 1, (4 * packed.len()).into()))?;
            }
            packed.push(reference.packed.in_memory())?;
        }
        Ok(())
    };
    let mut push = |pieces: &mut Vec<u8>| {
        waiting.push(std::mem::take(pieces));
        if waiting.len() == space.workers { flush(&mut waiting) } else { Result::<()>::Ok(()) }
    };
    for group in 0..groups.len() {
        let mut pieces = Vec::with_capacity((groups.bytes(group) as usize).min(space.bytes));
        groups.receive(group, job, |parcel| {
            if pieces.len() + parcel.bytes().len() > space.bytes {
                push(&mut pieces)?;
            }
            pieces.extend_from_slice(parcel.bytes());
            Ok(())
        })?;
        push(&mut pieces)?;
    }
    flush(&mut waiting)?;
    sender.finish()?;
    let reference = Reference { len: 4 * packed.len(), packed };
    Ok((reference, Spread { space, buckets, symbols_a_bucket, read: 0, matches: VecDeque::new() }))
}

/// Sends the pieces of each read that has a label to the group of that label.
fn send_to_groups<'a>(store: &Snapshot, space: Space<'a>) -> Result<Buckets<'a>> {
    let (all, mut reader, mut sequence, mut quality) = (&store.collection, store.strings(), Vec::new(), Vec::new());
    let bytes = (all.length + all.strings * HEADER_BYTES as u64) >> u8::from(store.options.both_strands);
    let groups = space.buckets((2 * bytes).div_ceil(space.bytes as u64), HEADER_BYTES + PIECE, 8);
    let mut sender = None;
    clusters::label(store, space, |string, label| {
        space.job.check()?;
        let Some(label) = label else { return Ok(()) };
        // The sender takes its memory only once the links have given theirs up.
        let sender = match &mut sender {
            Some(sender) => sender,
            None => sender.insert(groups.sender(0)?),
        };
        sequence.clear();
        quality.clear();
        reader.sequence(string, &mut sequence)?;
        if all.qualities {
            reader.quality(string, &mut quality)?;
        }
        sequence.iter_mut().for_each(|symbol| *symbol = if is_base(*symbol) { *symbol } else { b'N' });
        sequence
            .iter_mut()
            .zip(&quality)
            .for_each(|(symbol, &quality)| *symbol |= u8::from(quality < LOW_QUALITY) * UNSURE);
        for (piece, start) in sequence.chunks(PIECE).zip((reader.span(string)?.start..).step_by(PIECE)) {
            let out = sender.add((label % groups.len() as u64) as usize, HEADER_BYTES + piece.len())?;
            out[..HEADER_BYTES].copy_from_slice(&(start << LEN_BITS | piece.len() as u64).to_le_bytes());
            out[HEADER_BYTES..][..piece.len()].copy_from_slice(piece);
        }
        Ok(())
    })?;
    sender.map_or(Ok(()), |sender| sender.finish())?;
    Ok(groups)
}

/// Returns the reference of some pieces, and their matches with it.
fn assemble_group(pieces: &[u8], space: Space) -> Result<(Reference, Vec<u128>)> {
    let mut count = 0;
    each_piece(pieces, |_, _, _| {
        count += 1;
        Ok(())
    })?;
    let mut assembly = Assembly::new(count, pieces.len() as u64, space.bytes / 2 * 3)?;
    each_piece(pieces, |_, sequence, quality| {
        if !assembly.is_full() {
            assembly.push(sequence, quality);
        }
        space.job.check()
    })?;
    let (reference, mapper) = assembly.finish(space.job)?;
    let (mut tried, mut found, mut matches) = (Tried::default(), Vec::new(), Vec::new());
    each_piece(pieces, |start, sequence, quality| {
        mapper.find(&reference, (sequence, quality), &mut tried, &mut found)?;
        matches.extend(found.iter().filter(|(part, _)| part.len() >= SHORTEST_MATCH).map(|(part, cursor)| {
            let rest = put(part.len() as u64, LEN_BITS, (start + part.start as u64).into());
            put(cursor.is_reversed.into(), 1, put(cursor.position as u64, POSITION_BITS, rest))
        }));
        space.job.check()
    })?;
    space.job.advance(pieces.len() as u64).map(|()| (reference, matches))
}

/// Calls `each` with the offset in the text, the symbols and the qualities of each piece.
fn each_piece(mut pieces: &[u8], mut each: impl FnMut(u64, &[u8], &[u8]) -> Result<()>) -> Result<()> {
    let (mut sequence, mut quality) = (Vec::new(), Vec::new());
    while let Some((&bytes, rest)) = pieces.split_first_chunk() {
        let header = u64::from_le_bytes(bytes);
        let symbols;
        (symbols, pieces) = rest.split_at(header as usize % (1 << LEN_BITS));
        sequence.clear();
        quality.clear();
        sequence.extend(symbols.iter().map(|symbol| symbol & !UNSURE));
        quality.extend(symbols.iter().map(|symbol| LOW_QUALITY - symbol / UNSURE));
        each(header >> LEN_BITS, &sequence, &quality)?;
    }
    Ok(())
}

impl Spread<'_> {
    /// The matches of the string that has this range of the text.
    pub fn matches(&mut self, span: Range<u64>) -> Result<Vec<Match>> {
        while (self.read as u64) < span.end.div_ceil(self.symbols_a_bucket) {
            let before = self.matches.len();
            self.matches.reserve_exact(self.buckets.count(self.read) as usize);
            self.buckets.receive(self.read, self.space.job, |parcel| {
                self.matches.extend((0..parcel.len).map(|number| parcel.get(number)));
                Ok(())
            })?;
            self.matches.make_contiguous()[before..].sort_unstable();
            self.read += 1;
        }
        let unpack = |&(mut found): &u128| {
            let (is_reversed, position) = (take(&mut found, 1) == 1, take(&mut found, POSITION_BITS) as i64);
            let (len, start) = (take(&mut found, LEN_BITS) as usize, (found as u64 - span.start) as usize);
            (start..start + len, Cursor { position, is_reversed })
        };
        Ok(self.matches.range(self.before(span.start)..self.before(span.end)).map(unpack).collect())
    }

    /// Drops the matches before an offset of the text.
    pub fn forget(&mut self, end: u64) {
        self.matches.drain(..self.before(end));
    }

    fn before(&self, offset: u64) -> usize {
        self.matches.partition_point(|&found| found >> START_SHIFT < offset.into())
    }
}
