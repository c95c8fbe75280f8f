//! `extract`: records as text, from a store or straight from an archive.

use std::collections::{BTreeMap, HashMap};
use std::ops::{Bound, Range};
use std::path::Path;

use crate::archive::reader::Archive;
use crate::error::{Error, Result};
use crate::query::within;
use crate::runtime::{Job, Scratch};
use crate::store::proto::Manifest;
use crate::store::{Field, RecordFormat, Snapshot, StringReader, strings_of_input};

/// Text is handed on in pieces of about this size, so a long string is never held whole.
const PIECE: usize = 256 << 10;
/// An error lists so many of the names that were not found.
const MOST_LISTED: usize = 5;

/// Takes the next piece of the text.
pub(crate) type Out<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Which records to print: those that pass every one of these that is not empty.
pub(crate) struct Selection {
    /// They are printed in this order.
    pub numbers: Vec<(Bound<u64>, Bound<u64>)>,
    /// An input's name, as the store lists it.
    pub input: Option<String>,
    /// First words of names.
    pub names: Vec<Vec<u8>>,
}

/// Prints records of the store or archive at `path`, where `-` is an archive on standard input.
pub(crate) fn extract(path: &Path, selection: &Selection, format: RecordFormat, job: &Job, out: Out) -> Result<()> {
    let mut filter;
    if Archive::is_at(path) {
        let archive = Archive::open(path)?;
        filter = Filter::new(&archive.contents.clone().into_manifest(), selection, format)?;
        from_archive(archive, &mut filter, format, job, out)?;
    } else {
        let store = Snapshot::open(path)?;
        filter = Filter::new(&store.manifest(), selection, format)?;
        from_store(&store, &mut filter, format, job, out)?;
    }
    filter.finish()
}

/// A [`Selection`] applied to one index.
struct Filter<'a> {
    /// The strings to look at, in the order to print them in.
    ranges: Vec<Range<u64>>,
    /// Whether to leave out the reverse complements that the index added.
    only_given: bool,
    /// Whether each of the wanted names has been found.
    names: HashMap<&'a [u8], bool>,
}

impl<'a> Filter<'a> {
    fn new(manifest: &Manifest, selection: &'a Selection, format: RecordFormat) -> Result<Filter<'a>> {
        let all = manifest.collection.clone().unwrap_or_default();
        format.check(&all)?;
        let Selection { numbers, input, names } = selection;
        let mut ranges =
            numbers.iter().map(|&range| within(range, all.strings, "string")).collect::<Result<Vec<_>>>()?;
        if numbers.is_empty() {
            ranges.push(0..all.strings);
        }
        if let Some(name) = input {
            let spans = strings_of_input(&manifest.batches, name)?;
            let common = |a: &Range<u64>, b: &Range<u64>| a.start.max(b.start)..a.end.min(b.end);
            ranges = ranges.iter().flat_map(|range| spans.iter().map(move |span| common(range, span))).collect();
        }
        ranges.retain(|range| !range.is_empty());
        // Numbers are the store's own. Everything else speaks of the reads as they were given.
        let speaks_of_reads = format == RecordFormat::Fastq || input.is_some() || !names.is_empty();
        let both_strands = manifest.options.as_ref().is_some_and(|options| options.both_strands);
        let names = names.iter().map(|name| (first_word(name), false)).collect();
        Ok(Filter { ranges, only_given: both_strands && numbers.is_empty() && speaks_of_reads, names })
    }

    fn passes(&mut self, number: u64, name: &[u8]) -> bool {
        !(self.only_given && number % 2 == 1)
            && (self.names.is_empty() || self.names.get_mut(first_word(name)).map(|found| *found = true).is_some())
    }

    /// Fails if a name was not found.
    fn finish(self) -> Result<()> {
        let mut missing: Vec<&[u8]> =
            self.names.into_iter().filter_map(|(name, found)| (!found).then_some(name)).collect();
        missing.sort_unstable();
        let listed: Vec<String> =
            missing.iter().take(MOST_LISTED).map(|name| format!("\"{}\"", name.escape_ascii())).collect();
        let more = if missing.len() > MOST_LISTED {
            format!(" and {} more", missing.len() - MOST_LISTED)
        } else {
            String::new()
        };
        if missing.is_empty() {
            Ok(())
        } else {
            Err(Error::Invalid(format!("no read is named {}{more}", listed.join(", "))))
        }
    }
}

fn first_word(name: &[u8]) -> &[u8] {
    &name[..memchr::memchr2(b' ', b'\t', name).unwrap_or(name.len())]
}

/// Prints a store's records by their numbers.
pub(crate) struct Printer<'a> {
    reader: StringReader<'a>,
    format: RecordFormat,
    job: &'a Job,
    name: Vec<u8>,
    text: Vec<u8>,
}

impl<'a> Printer<'a> {
    pub fn new(store: &'a Snapshot, format: RecordFormat, job: &'a Job) -> Result<Printer<'a>> {
        format.check(&store.collection)?;
        Ok(Printer { reader: store.strings(), format, job, name: Vec::new(), text: Vec::new() })
    }

    fn name(&mut self, number: u64) -> Result<&[u8]> {
        self.name.clear();
        self.reader.name(number, &mut self.name).map(|()| &self.name[..])
    }

    pub fn print(&mut self, number: u64, out: Out) -> Result<()> {
        if self.format != RecordFormat::Lines {
            self.name(number)?;
            self.format.print_header(number, &self.name, &mut self.text);
        }
        self.field(number, Field::Sequence, out)?;
        if self.format == RecordFormat::Fastq {
            self.text.extend_from_slice(RecordFormat::BEFORE_QUALITIES);
            self.field(number, Field::Quality, out)?;
        }
        self.text.push(b'\n');
        if self.text.len() >= PIECE { self.flush(out) } else { Ok(()) }
    }

    fn field(&mut self, number: u64, field: Field, out: Out) -> Result<()> {
        let mut rest = self.reader.span(number)?;
        while rest.end - rest.start > PIECE as u64 {
            self.reader.part_of(field, rest.start..rest.start + PIECE as u64, &mut self.text)?;
            self.flush(out)?;
            rest.start += PIECE as u64;
        }
        self.reader.part_of(field, rest, &mut self.text)
    }

    /// To be called after the last record as well.
    pub fn flush(&mut self, out: Out) -> Result<()> {
        self.job.check()?;
        out(&self.text).map(|()| self.text.clear())
    }
}

fn from_store(store: &Snapshot, filter: &mut Filter, format: RecordFormat, job: &Job, out: Out) -> Result<()> {
    let (mut printer, ranges) = (Printer::new(store, format, job)?, filter.ranges.clone());
    job.phase("extracting", ranges.iter().map(|range| range.end - range.start).sum(), 1.0);
    for number in ranges.into_iter().flatten() {
        let name = if filter.names.is_empty() { &[] } else { printer.name(number)? };
        if filter.passes(number, name) {
            printer.print(number, out)?;
        }
        job.advance(1)?;
    }
    printer.flush(out)
}

/// An archive gives its records in order. If they are wanted in another, they go through a scratch file.
fn from_archive(archive: Archive, filter: &mut Filter, format: RecordFormat, job: &Job, out: Out) -> Result<()> {
    let ranges = filter.ranges.clone();
    if ranges.is_sorted_by(|a, b| a.end <= b.start) {
        return in_order(archive, filter, format, job, out).map(drop);
    }
    let scratch = Scratch::new(&std::env::temp_dir())?;
    let offsets = in_order(archive, filter, format, job, &mut |text| scratch.append(text).map(drop))?;
    let mut text = vec![0; PIECE];
    for range in ranges {
        let (start, end) = (offsets[&range.start], offsets[&range.end]);
        for from in (start..end).step_by(PIECE) {
            let piece = &mut text[..(end - from).min(PIECE as u64) as usize];
            scratch.read(from, piece)?;
            job.check().and_then(|()| out(piece))?;
        }
    }
    Ok(())
}

/// Prints each record that is in any of the ranges once. Returns the bytes printed before each end of a range.
fn in_order(
    mut archive: Archive,
    filter: &mut Filter,
    format: RecordFormat,
    job: &Job,
    out: Out,
) -> Result<BTreeMap<u64, u64>> {
    // How many more ranges hold the strings from a number on.
    let mut changes = BTreeMap::<u64, i64>::new();
    for range in &filter.ranges {
        *changes.entry(range.start).or_default() += 1;
        *changes.entry(range.end).or_default() -= 1;
    }
    let (mut offsets, mut text) = (BTreeMap::new(), Vec::new());
    let (mut number, mut printed, mut open_ranges) = (0, 0, 0);
    // Whether the current record is printed, once its first piece has come.
    let mut is_wanted = None;
    let all = &archive.contents.collection;
    let text_bytes = 2 * PIECE + if all.qualities { 2 * all.longest as usize } else { 0 };
    archive.checked_records(job, text_bytes, |piece, ends| {
        if let Some(change) = changes.first_entry().filter(|change| *change.key() == number) {
            open_ranges += change.remove();
            offsets.insert(number, printed + text.len() as u64);
        }
        if is_wanted.is_none() && *is_wanted.insert(open_ranges > 0 && filter.passes(number, piece.name)) {
            format.print_header(number, piece.name, &mut text);
        }
        if is_wanted == Some(true) {
            format.print_piece(piece, ends, &mut text);
        }
        if ends {
            (number, is_wanted) = (number + 1, None);
        }
        if text.len() >= PIECE {
            out(&text)?;
            printed += text.drain(..).len() as u64;
        }
        Ok(())
    })?;
    offsets.insert(number, printed + text.len() as u64);
    out(&text).map(|()| offsets)
}
