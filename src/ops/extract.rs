//! `extract`: records as text, from a store or straight from an archive.

mod files;
mod inputs;
mod mates;
mod names;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, Range};
use std::path::Path;

use self::files::Files;
pub(super) use self::inputs::check_originals;
use self::names::Wanted;
use crate::archive::reader::Archive;
use crate::error::{Error, Result};
use crate::input::Restorer;
use crate::query::within;
use crate::runtime::{Job, Resources, Scratch};
use crate::store::proto::Manifest;
use crate::store::{Field, Placed, RecordFormat, Snapshot, StringReader, input_named, placed};

/// Text is handed on in pieces of about this size, so a long string is never held whole.
const PIECE: usize = 256 << 10;

/// Takes the next piece of the text.
pub(crate) type Out<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// How [`extract`] prints the reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExtractFormat {
    /// One string a line.
    #[default]
    Lines,
    /// Under its name, or its number if it has none.
    Fasta,
    /// With its qualities, on four lines.
    Fastq,
    /// The decompressed input files byte for byte, each checked against its MD5.
    Original,
}

/// What [`extract`] writes. Start from `ExtractOptions::default()` and set what you need.
///
/// A read must pass each of `strings`, `input` and `names` that is not empty. Reverse complements that the index added
/// are left out, unless `strings` are given or the whole index is asked for as lines or FASTA.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExtractOptions {
    /// How the reads are printed.
    pub format: ExtractFormat,
    /// Ranges of string numbers, in the order to print them in. An end of `u64::MAX` stands for the end of the index.
    pub strings: Vec<Range<u64>>,
    /// An input's path, or the end of that.
    pub input: Option<String>,
    /// Names of reads, of which only the first word counts.
    pub names: Vec<Vec<u8>>,
    /// Follow each read with its mate.
    pub interleaved: bool,
    /// Take the output for a folder, and write each input into it under its own file name.
    pub folder: bool,
    /// Replace files that exist.
    pub force: bool,
}

/// Writes reads of the store or archive `source` to `output`. `-` is standard input or output.
///
/// A file whose name ends in `.gz`, `.zst`, `.xz` or `.bz2` is compressed, and each file appears whole or not at all.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [reads, store, copy] = ["reads.fa", "idx", "copy.fa"].map(|name| folder.path().join(name));
/// std::fs::write(&reads, ">a\r\nGATT\r\naca")?;
/// bwtdb::build(&store, [&reads], &Default::default(), &Default::default())?;
/// let mut options = bwtdb::ExtractOptions::default();
/// options.format = bwtdb::ExtractFormat::Original;
/// bwtdb::extract(&store, &copy, &options, &bwtdb::Resources::default())?;
/// assert_eq!(std::fs::read(&copy)?, std::fs::read(&reads)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn extract(
    source: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &ExtractOptions,
    resources: &Resources,
) -> Result<()> {
    let (source, output) = (source.as_ref(), output.as_ref());
    Job::run(resources, |job| extract_in(job, source, output, options))
}

/// The store or the archive that reads are extracted from.
enum Holder {
    Store(Box<Snapshot>),
    Archive(Box<Archive>),
}

/// [`extract`] within a job.
pub(crate) fn extract_in(job: &Job, path: &Path, output: &Path, options: &ExtractOptions) -> Result<()> {
    let format = match options.format {
        ExtractFormat::Lines => Some(RecordFormat::Lines),
        ExtractFormat::Fasta => Some(RecordFormat::Fasta),
        ExtractFormat::Fastq => Some(RecordFormat::Fastq),
        ExtractFormat::Original => None,
    };
    let (by_input, picks_reads) = (format.is_none() || options.folder, options.strings.len() + options.names.len() > 0);
    if [by_input, picks_reads, options.interleaved].into_iter().filter(|&asked| asked).count() > 1 {
        let choices = "whole input files, reads by number or name, and interleaved pairs";
        return Err(Error::Invalid(format!("{choices} do not go together: ask for one of them")));
    }
    let source = match Archive::is_at(path) {
        true => Holder::Archive(Archive::open(path)?.into()),
        false => Holder::Store(Snapshot::open(path)?.into()),
    };
    let mut manifest = match &source {
        Holder::Archive(archive) => archive.contents.clone().into_manifest(),
        Holder::Store(store) => store.manifest(),
    };
    if let (Holder::Store(store), true) = (&source, options.interleaved) {
        manifest.batches = store.named_batches(&|| job.check())?;
    }
    let all = manifest.collection.clone().unwrap_or_default();
    let strands = 1 + u64::from(manifest.options.as_ref().is_some_and(|options| options.both_strands));
    let name = options.input.as_ref().map(|spelling| input_named(&manifest.batches, spelling)).transpose()?;
    let chosen: Vec<Placed> =
        placed(&manifest.batches).filter(|it| name.is_none_or(|name| name == it.input.name)).collect();
    match format {
        Some(format) => format.check(&all)?,
        None => chosen.iter().try_for_each(|it| Restorer::check(it.input, all.qualities))?,
    }
    let pairs = options.interleaved.then(|| mates::pairs(&manifest.batches, name, strands)).transpose()?;
    let mut filter = Filter::new(&manifest, options, &chosen)?;

    let paths = if options.folder { files::in_folder(output, &chosen)? } else { vec![output.into()] };
    let mut files = Files::create(paths, path, options.force, job)?;
    match (format.filter(|_| !by_input), pairs, source) {
        (None, _, source) => inputs::write(source, &chosen, strands, format, job, &mut files)?,
        (Some(format), Some(pairs), source) => {
            mates::write(source, &pairs, strands, format, job, &mut |text| files.put(text))?
        }
        (Some(format), _, Holder::Store(store)) => {
            from_store(&store, &mut filter, format, job, &mut |text| files.put(text))?
        }
        (Some(format), _, Holder::Archive(archive)) => {
            from_archive(*archive, &mut filter, format, job, &mut |text| files.put(text))?
        }
    }
    // The reads that were found are written even if some names were not.
    files.commit()?;
    filter.names.map_or(Ok(()), Wanted::finish)
}

/// Which records of one index are printed.
struct Filter<'a> {
    /// The strings to look at, in the order to print them in.
    ranges: Vec<Range<u64>>,
    /// Whether to leave out the reverse complements that the index added.
    only_given: bool,
    /// `None` if the names do not matter.
    names: Option<Wanted<'a>>,
}

impl<'a> Filter<'a> {
    fn new(manifest: &Manifest, options: &'a ExtractOptions, inputs: &[Placed]) -> Result<Filter<'a>> {
        let all = manifest.collection.as_ref().map_or(0, |all| all.strings);
        let ExtractOptions { strings, input, names, format, .. } = options;
        let checked = |&Range { start, end }: &Range<u64>| match end {
            u64::MAX => within((Bound::Included(start), Bound::Unbounded), all, "string"),
            _ if end.checked_sub(start) == Some(1) => within(start..=start, all, "string"),
            _ => within(start..end, all, "string"),
        };
        let mut ranges = strings.iter().map(checked).collect::<Result<Vec<_>>>()?;
        if strings.is_empty() {
            ranges.push(0..all);
        }
        if input.is_some() {
            let common = |a: &Range<u64>, b: &Range<u64>| a.start.max(b.start)..a.end.min(b.end);
            ranges = ranges.iter().flat_map(|range| inputs.iter().map(move |it| common(range, &it.strings))).collect();
        }
        ranges.retain(|range| !range.is_empty());
        // Numbers are the store's own. Everything else speaks of the reads as they were given.
        let speaks_of_reads = *format == ExtractFormat::Fastq || input.is_some() || !names.is_empty();
        let both_strands = manifest.options.as_ref().is_some_and(|options| options.both_strands);
        let names = (!names.is_empty()).then(|| Wanted::new(names));
        Ok(Filter { ranges, only_given: both_strands && strings.is_empty() && speaks_of_reads, names })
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
    let mut edges: BTreeSet<u64> = filter.ranges.iter().flat_map(|range| [range.start, range.end]).collect();
    let (mut found, mut text, mut printed) = (Printed::default(), Vec::new(), 0);
    // Where the current record begins, and if it is printed whether that is beyond doubt.
    let (mut start, mut is_sure) = (None, None);
    archive.select(&filter.ranges.clone(), job, sink_bytes(&archive, job), |number, piece, ends| {
        if start.is_none() {
            let start = *start.insert(printed + text.len() as u64);
            while edges.first().is_some_and(|&edge| edge <= number) {
                found.offsets.extend(edges.pop_first().map(|edge| (edge, start)));
            }
            if filter.takes(number) {
                is_sure = filter.names.as_mut().map_or(Some(true), |names| names.note(piece.name));
                if is_sure.is_some() {
                    format.print_header(number, piece.name, &mut text);
                }
            }
        }
        if is_sure.is_some() {
            format.print_piece(piece, ends, &mut text);
        }
        if ends && let (Some(start), Some(false)) = (start.take(), is_sure.take()) {
            found.doubtful.push((start..printed + text.len() as u64, piece.name.to_vec()));
        }
        if text.len() >= PIECE {
            out(&text)?;
            printed += text.drain(..).len() as u64;
        }
        Ok(())
    })?;
    found.offsets.extend(edges.into_iter().map(|edge| (edge, printed + text.len() as u64)));
    out(&text).map(|()| found)
}

/// The memory that printing an archive's records and compressing them may take.
fn sink_bytes(archive: &Archive, job: &Job) -> usize {
    let all = &archive.contents.collection;
    2 * PIECE + Files::most_bytes(job) + if all.qualities { 2 * all.longest as usize } else { 0 }
}
