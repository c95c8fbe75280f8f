//! `extract`: records as text, from a store or straight from an archive.

mod names;

use std::collections::BTreeMap;
use std::ops::{Bound, Range};
use std::path::Path;

use self::names::Wanted;
use crate::archive::reader::Archive;
use crate::error::Result;
use crate::query::within;
use crate::runtime::{Job, Scratch};
use crate::store::proto::Manifest;
use crate::store::{Field, RecordFormat, Snapshot, StringReader, strings_of_input};

/// Text is handed on in pieces of about this size, so a long string is never held whole.
const PIECE: usize = 256 << 10;

/// Takes the next piece of the text.
pub(crate) type Out<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Which records to print: those that pass every one of these that is not empty.
pub(crate) struct Selection {
    /// They are printed in this order.
    pub numbers: Vec<(Bound<u64>, Bound<u64>)>,
    /// An input's path, or the end of that.
    pub input: Option<String>,
    /// Names of reads, of which only the first word counts.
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
    filter.names.map_or(Ok(()), Wanted::finish)
}

/// A [`Selection`] applied to one index.
struct Filter<'a> {
    /// The strings to look at, in the order to print them in.
    ranges: Vec<Range<u64>>,
    /// Whether to leave out the reverse complements that the index added.
    only_given: bool,
    /// `None` if the names do not matter.
    names: Option<Wanted<'a>>,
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
        let names = (!names.is_empty()).then(|| Wanted::new(names));
        Ok(Filter { ranges, only_given: both_strands && numbers.is_empty() && speaks_of_reads, names })
    }

    /// Whether a string that lies in one of the ranges is looked at.
    fn takes(&self, number: u64) -> bool {
        !(self.only_given && number % 2 == 1)
    }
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
    let (mut printer, mut names) = (Printer::new(store, format, job)?, filter.names.take());
    let strings = filter.ranges.iter().map(|range| range.end - range.start).sum();
    let numbers = || filter.ranges.iter().cloned().flatten();
    if let Some(names) = &mut names {
        job.phase("looking for the names", strings, 0.5);
        for number in numbers() {
            if names.is_settled() {
                break;
            }
            names.note(printer.name(number)?);
            job.advance(1)?;
        }
    }
    job.phase("extracting", strings, 1.0);
    for number in numbers() {
        if filter.takes(number)
            && names.as_mut().map_or(Ok(true), |it| printer.name(number).map(|name| it.selects(name)))?
        {
            printer.print(number, out)?;
        }
        job.advance(1)?;
    }
    filter.names = names;
    printer.flush(out)
}

/// An archive gives its records in order. They go through a scratch file if they are wanted in another, or by name, as
/// a later read may fit a name more closely.
fn from_archive(archive: Archive, filter: &mut Filter, format: RecordFormat, job: &Job, out: Out) -> Result<()> {
    let ranges = filter.ranges.clone();
    if ranges.is_sorted_by(|a, b| a.end <= b.start) && filter.names.is_none() {
        return in_order(archive, filter, format, job, out).map(drop);
    }
    let scratch = Scratch::new(&std::env::temp_dir())?;
    let Printed { offsets, mut doubtful } =
        in_order(archive, filter, format, job, &mut |text| scratch.append(text).map(drop))?;
    doubtful.retain(|(_, name)| filter.names.as_mut().is_some_and(|names| !names.selects(name)));
    let mut text = vec![0; PIECE];
    for range in ranges {
        let (mut start, end) = (offsets[&range.start], offsets[&range.end]);
        let first = doubtful.partition_point(|(bytes, _)| bytes.start < start);
        let gaps = doubtful[first..].iter().map(|(bytes, _)| bytes.clone()).take_while(|gap| gap.start < end);
        for gap in gaps.chain(std::iter::once(end..end)) {
            for from in (start..gap.start).step_by(PIECE) {
                let piece = &mut text[..(gap.start - from).min(PIECE as u64) as usize];
                scratch.read(from, piece)?;
                job.check().and_then(|()| out(piece))?;
            }
            start = gap.end;
        }
    }
    Ok(())
}

/// Where the records of an archive lie in the text that was printed.
#[derive(Default)]
struct Printed {
    /// The bytes before each end of a range.
    offsets: BTreeMap<u64, u64>,
    /// The bytes and the name of each record that fitted a wanted name, but not exactly.
    doubtful: Vec<(Range<u64>, Vec<u8>)>,
}

/// Prints each record that is in any of the ranges and may have a wanted name, once.
fn in_order(mut archive: Archive, filter: &mut Filter, format: RecordFormat, job: &Job, out: Out) -> Result<Printed> {
    // How many more ranges hold the strings from a number on.
    let mut changes = BTreeMap::<u64, i64>::new();
    for range in &filter.ranges {
        *changes.entry(range.start).or_default() += 1;
        *changes.entry(range.end).or_default() -= 1;
    }
    let (mut found, mut text) = (Printed::default(), Vec::new());
    let (mut number, mut printed, mut open_ranges) = (0, 0, 0);
    // Where the current record begins, and if it is printed whether that is beyond doubt.
    let (mut start, mut is_sure) = (None, None);
    let all = &archive.contents.collection;
    let text_bytes = 2 * PIECE + if all.qualities { 2 * all.longest as usize } else { 0 };
    archive.checked_records(job, text_bytes, |piece, ends| {
        if start.is_none() {
            let start = *start.insert(printed + text.len() as u64);
            if let Some(change) = changes.first_entry().filter(|change| *change.key() == number) {
                open_ranges += change.remove();
                found.offsets.insert(number, start);
            }
            if open_ranges > 0 && filter.takes(number) {
                is_sure = filter.names.as_mut().map_or(Some(true), |names| names.note(piece.name));
                if is_sure.is_some() {
                    format.print_header(number, piece.name, &mut text);
                }
            }
        }
        if is_sure.is_some() {
            format.print_piece(piece, ends, &mut text);
        }
        if ends {
            if let (Some(start), Some(false)) = (start.take(), is_sure.take()) {
                found.doubtful.push((start..printed + text.len() as u64, piece.name.to_vec()));
            }
            number += 1;
        }
        if text.len() >= PIECE {
            out(&text)?;
            printed += text.drain(..).len() as u64;
        }
        Ok(())
    })?;
    found.offsets.insert(number, printed + text.len() as u64);
    out(&text).map(|()| found)
}
