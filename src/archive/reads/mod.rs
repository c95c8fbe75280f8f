//! The records in blocks that decode by themselves, so that any read is quick to reach and all threads have work.
//!
//! A BWT pays for a read's place at every base, as each run has a length. This form pays for it once: the reads are put
//! together by an [`assembly`] into a [`reference`], the [`mapper`] finds each read there, and the [`coder`] writes where
//! it lies and how it differs. If the genome outgrows the memory, the first two steps are [`spread`] over its stretches.

mod assembly;
mod clusters;
mod coder;
mod mapper;
mod reference;
mod seeds;
mod space;
mod spread;
#[cfg(test)]
mod tests;

use std::cell::OnceCell;
use std::io::{Read, Write};
use std::ops::Range;
use std::path::Path;

use self::assembly::Assembly;
use self::coder::Reads;
use self::mapper::{Mapper, Match};
pub(crate) use self::reference::Reference;
use self::space::Space;
use self::spread::Spread;
use super::lines::{put_text, take_text};
use super::matches::complement;
use super::model::{Decoder, Encoder};
use super::qualities::Tree;
use super::sections::{Kind, MOST_BYTES, Section, SectionReader, SectionWriter};
use crate::bwt::invert::Tape;
use crate::error::{Error, Result};
use crate::integrity::audit::StringFigures;
use crate::runtime::{Event, Job};
use crate::store::proto::Collection;
use crate::store::{Field, Record, Records, Snapshot, StringReader, Temporary};

/// No string of an archive in this form is longer.
pub(crate) const LONGEST: u64 = 1 << 19;
/// A block ends once its records fill so many times [`Job::block_len`] bytes, twice as many with qualities, and twice
/// that with both strands. The model starts afresh in each, so longer blocks are smaller in sum, and shorter ones
/// quicker to look into.
const BLOCK_UNITS: usize = 160;
/// No block's records fill more, even with the longest name and string at their end.
const MOST_BLOCK_BYTES: usize = 12 << 20;
/// A section has so many times [`Job::block_len`] bytes of the reference.
const REFERENCE_SECTION_UNITS: usize = 128;
/// The store's blocks and a sample of the reads, which are held beside the assembly.
const READER_BYTES: usize = 8 << 20;
/// The stretches of the strings from which their coded size is estimated.
const STRETCHES: u64 = 16;
/// A base of lower quality is wrong one time in ten, or more often.
const LOW_QUALITY: u8 = b'!' + 10;

#[inline(always)]
fn is_base(symbol: u8) -> bool {
    (symbol == b'A') | (symbol == b'C') | (symbol == b'G') | (symbol == b'T')
}

/// The error of a decoder, which the caller replaces with one that names the section.
fn garbled() -> Error {
    Error::Damaged("a block of reads is garbled".into())
}

/// The reference of a store's reads, and what tells where each lies in it.
pub(crate) struct Assembled<'a> {
    pub reference: Reference,
    finder: Finder<'a>,
}

enum Finder<'a> {
    /// A read is mapped as it is coded.
    Mapper(Mapper),
    Spread(Box<Spread<'a>>),
}

/// Some records, and the matches of each if those are known already.
#[derive(Default)]
struct Block {
    records: Records,
    matches: Vec<Vec<Match>>,
}

impl Assembled<'_> {
    /// Notes the matches of the string that has just been added to a block, if they are known.
    fn note(&mut self, string: u64, reader: &mut StringReader, block: &mut Block) -> Result<()> {
        if let Finder::Spread(spread) = &mut self.finder {
            block.matches.push(spread.matches(reader.span(string)?)?);
        }
        Ok(())
    }
}

/// Assembles a store's reads: in memory, or else through a database that is put into `temporary`.
pub(crate) fn assemble<'a>(
    store: &Snapshot,
    temporary: &'a OnceCell<Temporary>,
    job: &'a Job,
) -> Result<Assembled<'a>> {
    let (all, strands) = (&store.collection, 1 + u64::from(store.options.both_strands));
    // The other threads are idle, and their mebibyte each is counted in, lest the archive depend on their number.
    let room = (job.spare + (job.threads << 20)).saturating_sub(READER_BYTES);
    let mut assembly = Assembly::new(all.strings / strands, all.length / strands, room)?;
    let (mut reader, mut sequence, mut quality) = (store.strings(), Vec::new(), Vec::new());
    for string in (0..all.strings).step_by(strands as usize) {
        if assembly.is_full() {
            let new = match Space::suffices(room, all.length / strands) {
                true => Temporary::new("bwtdb-pack-", job).map_err(|error| error.to_string()),
                false => Err("`memory` is too small for so many reads".into()),
            };
            let tell =
                |cause: &String| job.tell(Event::Note(&format!("only a part of the genome is assembled: {cause}")));
            let Ok(new) = new.inspect_err(tell) else { break };
            drop(assembly);
            let (reference, spread) =
                spread::assemble(store, Space::new(temporary.get_or_init(|| new).db(), room, job))?;
            return Ok(Assembled { reference, finder: Finder::Spread(Box::new(spread)) });
        }
        sequence.clear();
        quality.clear();
        reader.sequence(string, &mut sequence)?;
        if all.qualities {
            reader.quality(string, &mut quality)?;
        }
        assembly.push(&sequence, &quality);
        job.advance(strands)?;
    }
    let (reference, mapper) = assembly.finish(job)?;
    Ok(Assembled { reference, finder: Finder::Mapper(mapper) })
}

/// The bytes that a store's strings would take in this form, from a block of some evenly spaced stretches.
pub(crate) fn estimate(store: &Snapshot, assembled: &mut Assembled, job: &Job) -> Result<u64> {
    // Matches that come in the order of the text are known only for its start.
    let stretches = if matches!(assembled.finder, Finder::Spread(_)) { 1 } else { STRETCHES };
    let stretch_bytes = BLOCK_UNITS * job.block_len / stretches as usize;
    let (all, mut reader, mut sample) = (&store.collection, store.strings(), Block::default());
    for stretch in 0..stretches {
        let mut strings = all.strings * stretch / stretches..all.strings * (stretch + 1) / stretches;
        while let Some(string) =
            strings.next().filter(|_| sample.records.bytes() <= stretch_bytes * (stretch as usize + 1))
        {
            reader.sequence(string, &mut sample.records.text)?;
            sample.records.end();
            assembled.note(string, &mut reader, &mut sample)?;
        }
    }
    let (bytes, symbols) = (encode(assembled, &sample, false)?.len(), sample.records.text.len() + sample.records.len());
    Ok(assembled.reference.packed.len() + (bytes as f64 / symbols as f64 * store.table.rows as f64) as u64)
}

/// Writes the reference and the blocks, and returns the figures of the records that went into them.
pub(crate) fn write(
    store: &Snapshot,
    mut assembled: Assembled,
    sections: &mut SectionWriter<impl Write>,
    job: &Job,
) -> Result<StringFigures> {
    let (all, mut first) = (&store.collection, 0);
    assembled.reference.packed.chunks(REFERENCE_SECTION_UNITS * job.block_len, |bytes| {
        sections
            .put(&Section::new(Kind::Reference, first, bytes.len(), bytes.into()))
            .map(|()| first += bytes.len() as u64)
    })?;
    let block_bytes = (BLOCK_UNITS * job.block_len) << (u8::from(all.qualities) + u8::from(store.options.both_strands));
    let (mut reader, mut figures, mut string) = (store.strings(), StringFigures::new(all), 0);
    while string < all.strings {
        let mut window = Vec::new();
        while string < all.strings && window.len() < job.threads {
            let (first, mut block) = (string, Block::default());
            while string < all.strings && block.records.bytes() < block_bytes {
                reader.record(string, &mut block.records)?;
                assembled.note(string, &mut reader, &mut block)?;
                string += 1;
            }
            if let Finder::Spread(spread) = &mut assembled.finder {
                spread.forget(reader.span(string - 1)?.end);
            }
            block.records.iter().for_each(|record| figures.push(record, true));
            window.push((first, block));
        }
        let section = |(first, block): (u64, Block)| {
            Ok(Section::new(Kind::Reads, first, block.records.len(), encode(&assembled, &block, all.qualities)?))
        };
        for section in job.each(window, section)? {
            sections.put(&section)?;
            job.advance(section.count.into())?;
        }
    }
    Ok(figures)
}

/// Reads a reference of `len` bases. It goes to a file in `scratch` unless it fits a quarter of the memory.
pub(super) fn read_reference(
    sections: &mut SectionReader<impl Read>,
    len: u64,
    scratch: &Path,
    job: &Job,
) -> Result<Reference> {
    let bytes = len.div_ceil(4);
    let mut packed = Tape::new(Some(scratch).filter(|_| bytes > job.spare as u64 / 4), bytes)?;
    while packed.len() < bytes {
        job.check()?;
        let section = sections.next(Kind::Reference)?;
        if section.covered(packed.len(), bytes)? != section.payload.len() as u64 {
            return Err(section.garbled());
        }
        packed.push(&section.payload)?;
    }
    Ok(Reference { packed, len })
}

/// Hands `sink` the records of the blocks that have any `wanted` string, as far as the last such, and passes over the
/// other blocks to the archive's end. `wanted` ascends, and has no overlaps.
pub(super) fn read(
    sections: &mut SectionReader<impl Read>,
    reference: &Reference,
    all: &Collection,
    wanted: &[Range<u64>],
    job: &Job,
    mut sink: impl FnMut(u64, Record) -> Result<()>,
) -> Result<()> {
    // How many of a section's records are to be decoded.
    let needed = |section: &Section| {
        let end = section.first.saturating_add(section.count.into());
        let last = wanted[..wanted.partition_point(|range| range.start < end)].last();
        last.map_or(0, |range| range.end.min(end).saturating_sub(section.first)) as usize
    };
    let mut first = 0;
    while first < all.strings {
        let (from, mut window) = (first, Vec::new());
        while first < all.strings && window.len() < job.threads {
            job.check()?;
            let section = sections.next_if(Kind::Reads, |section| needed(section) > 0)?;
            first += section.covered(first, all.strings)?;
            window.extend(Some(section).filter(|section| needed(section) > 0));
        }
        let block = |section: Section| match decode(&section, needed(&section), reference, all.qualities) {
            Err(Error::Damaged(_)) => Err(section.garbled()),
            decoded => Ok((section.first, decoded?)),
        };
        for (first, records) in job.each(window, block)? {
            (first..).zip(records.iter()).try_for_each(|(number, record)| sink(number, record))?;
        }
        job.advance(first - from)?;
    }
    sections.next(Kind::End).map(drop)
}

/// The payload of a block.
fn encode(
    Assembled { reference, finder }: &Assembled,
    Block { records, matches }: &Block,
    has_qualities: bool,
) -> Result<Vec<u8>> {
    let not_ascii = || Error::Damaged("some qualities are not ASCII".into());
    let tree = has_qualities.then(|| Tree::of(&records.qualities).ok_or_else(not_ascii)).transpose()?;
    let tree_bytes = tree.as_ref().map(Tree::to_bytes).unwrap_or_default();
    let mut reads = Reads::new(Encoder::new(), reference, tree);
    let (mut names, mut last, mut tried, mut found) = (Vec::new(), None, Default::default(), Vec::new());
    for (number, record) in records.iter().enumerate() {
        let is_mirror = last.replace(record).is_some_and(|last: Record| {
            last.name == record.name
                && last.sequence.iter().rev().map(|&symbol| complement(symbol)).eq(record.sequence.iter().copied())
                && last.quality.iter().rev().eq(record.quality)
        });
        if !reads.mirror(is_mirror) {
            names.extend(record.name.iter().chain(b"\n"));
            if let Finder::Mapper(mapper) = finder {
                mapper.find(reference, (record.sequence, record.quality), &mut tried, &mut found)?;
            }
            reads.record(record, matches.get(number).unwrap_or(&found))?;
        }
        // The encoder has built the record as a decoder will.
        if (&reads.sequence[..], &reads.quality[..]) != (record.sequence, record.quality) {
            return Err(Error::Damaged("a read cannot be packed as it is stored".into()));
        }
    }
    let mut payload = Vec::new();
    put_text(Field::Name, &names, &mut payload)?;
    Ok([payload, tree_bytes, reads.model.coder.finish()].concat())
}

/// The first `count` records of a block.
pub(crate) fn decode(section: &Section, count: usize, reference: &Reference, has_qualities: bool) -> Result<Records> {
    let mut payload = &section.payload[..];
    let text = take_text(Field::Name, &mut payload, MOST_BYTES).ok_or_else(garbled)?;
    let tree = has_qualities.then(|| Tree::take(&mut payload).ok_or_else(garbled)).transpose()?;
    let mut reads = Reads::new(Decoder::new(payload).ok_or_else(garbled)?, reference, tree);
    let (mut names, mut name, mut records) = (text.split_inclusive(|&byte| byte == b'\n'), None, Records::default());
    for _ in 0..count {
        if !reads.mirror(false) {
            name = names.next().and_then(|line| line.strip_suffix(b"\n"));
            reads.record(Record::default(), &[])?;
        }
        let name = name.filter(|_| reads.model.coder.left().is_some() && records.bytes() < MOST_BLOCK_BYTES);
        records.push_piece(
            Record { name: name.ok_or_else(garbled)?, sequence: &reads.sequence, quality: &reads.quality },
            true,
        );
    }
    let has_rest = names.next().is_some() || reads.model.coder.left() != Some(0);
    let has_line_feed = [&records.text, &records.qualities].iter().any(|bytes| memchr::memchr(b'\n', bytes).is_some());
    if has_line_feed || has_rest && count == section.count as usize { Err(garbled()) } else { Ok(records) }
}
