//! An archive being read, once and front to back.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::ops::Range;
use std::path::Path;

use prost::Message;

use super::contents::{Contents, Form, Layout};
use super::groups::Groups;
use super::lines::{LineReader, SECTION_THREAD_BYTES};
use super::match_sections::MatchSections;
use super::records::Assembler;
use super::sections::{Section, SectionReader};
use super::{edits, reads};
use crate::bwt::invert::{Inverter, Piece};
use crate::error::{Error, IoContext, Result};
use crate::input::MAX_NAME;
use crate::integrity::audit::{RowFigures, Scope, StringFigures};
use crate::integrity::findings::Findings;
use crate::runtime::Job;
use crate::store::proto::{Manifest, Rows};
use crate::store::{Field, Record};

type Input = Box<dyn Read + Send>;

/// The most that a thread holds while it decodes a group of rows from an archive that `pack` wrote.
const THREAD_BYTES: usize = 10 << 20;
/// A record's sequence and qualities, and the qualities of its other strand.
const RECORD_COPIES: u64 = 3;

pub(crate) struct Archive {
    pub contents: Contents,
    pub layout: Layout,
    sections: SectionReader<Input>,
    /// The rows whose sections have been read.
    row: u64,
    has_read_edits: bool,
}

/// The form in which the archive has the strings, with what gives them while the lines are read.
enum StoredAs<'a> {
    Bwt(Box<Inverter<'a>>),
    Matches(MatchSections),
    Lines,
}

impl Archive {
    /// Whether `path` is to be taken for an archive and not for a store.
    pub fn is_at(path: &Path) -> bool {
        path.as_os_str() == "-" || path.metadata().is_ok_and(|entry| !entry.is_dir())
    }

    /// Reads as far as the arrays. `-` is standard input.
    pub fn open(path: &Path) -> Result<Archive> {
        if path.as_os_str() == "-" {
            return Archive::read(Box::new(io::stdin()), "standard input".into());
        }
        let file = File::open(path).cannot("read", path)?;
        // A name such as /dev/fd/3 may give a file whose start has been read by someone else.
        let can_seek =
            file.metadata().is_ok_and(|file| file.is_file()) && (&file).stream_position().is_ok_and(|at| at == 0);
        let twin = file.try_clone().ok().filter(|_| can_seek);
        let mut archive = Archive::read(Box::new(file), path.display().to_string())?;
        archive.sections.file = twin;
        Ok(archive)
    }

    /// As [`Archive::open`], for any stream. `name` is for messages.
    pub fn read(input: Box<dyn Read + Send>, name: String) -> Result<Archive> {
        let mut sections = SectionReader::new(input, name)?;
        let (contents, layout) = Contents::read(&mut sections)?;
        Ok(Archive { contents, layout, sections, row: 0, has_read_edits: false })
    }

    /// The packed store's manifest, with the archive's format version.
    pub fn into_manifest(self) -> Manifest {
        Manifest { format_version: self.layout.version, ..self.contents.into_manifest() }
    }

    /// Lends `each` the edits in pieces. They come first in the file, so any other reading passes over them.
    pub fn edits(&mut self, job: &Job, each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if std::mem::replace(&mut self.has_read_edits, true) {
            return Ok(());
        }
        edits::read(&self.contents.collection, &mut self.sections, job, each)
    }

    /// Hands `sink` the table's rows in order, and then checks them against the recorded figures.
    pub(crate) fn rows(&mut self, job: &Job, mut sink: impl FnMut(&Rows) -> Result<()>) -> Result<()> {
        self.edits(job, |_| Ok(()))?;
        let table = &self.contents.table;
        let (groups, mut figures) = (Groups { table, form: self.layout.form }, RowFigures::new(table));
        while self.row < table.rows {
            let mut window = Vec::new();
            while self.row < table.rows && window.len() < job.threads {
                let group = groups.read(self.row, &mut self.sections)?;
                self.row += u64::from(group[0].count);
                window.push(group);
            }
            for (rows, more) in job.each(window, |group| decode(groups, group))? {
                figures.extend(&more);
                sink(&rows)?;
                job.advance(rows.len() as u64)?;
            }
        }
        let mut findings = Findings::default();
        figures.compare(table, self.layout.form.scope(), &mut findings);
        findings.into_result()
    }

    /// Hands `sink` every record in order, and reads the archive to its end. Their digests are the caller's to check.
    ///
    /// A long record without qualities comes in pieces, which all have its name, and the sink is told which `ends` it.
    /// The sink may take `sink_bytes`. A BWT that does not fit in the rest goes to a file in the folder `scratch`.
    pub fn records(
        &mut self,
        job: &Job,
        scratch: &Path,
        sink_bytes: usize,
        mut sink: impl FnMut(Record, bool) -> Result<()>,
    ) -> Result<()> {
        self.edits(job, |_| Ok(()))?;
        let Contents { collection: all, table, .. } = &self.contents.clone();
        let record_bytes = if all.qualities { all.longest * RECORD_COPIES } else { 0 };
        check_room(record_bytes, all.longest, job)?;
        let beside_strings = job.threads * SECTION_THREAD_BYTES + sink_bytes + record_bytes as usize;
        let source = match self.layout.form {
            Form::Bwt => {
                job.phase("decoding the BWT", table.rows, 0.4);
                let room = job.spare.saturating_sub(beside_strings.max(job.threads * THREAD_BYTES));
                let mut inverter = Inverter::new(table, all, room, scratch, job)?;
                self.rows(job, |rows| inverter.push(rows))?;
                StoredAs::Bwt(Box::new(inverter))
            }
            Form::Matches => {
                let needed = self.layout.reference_memory as usize + SECTION_THREAD_BYTES;
                if needed > job.spare.max(SECTION_THREAD_BYTES + THREAD_BYTES / 2) {
                    let needed = job.memory_for(needed as u64);
                    return Err(Error::Memory { reason: "decoding this archive".into(), needed });
                }
                StoredAs::Matches(MatchSections::read(&mut self.sections, all.strings, scratch, job)?)
            }
            Form::Reads => return self.blocks(&[0..all.strings; 1], job, scratch, |_, record| sink(record, true)),
            Form::All => {
                while self.row < table.rows {
                    job.check()?;
                    let group = Groups { table, form: Form::All }.read(self.row, &mut self.sections)?;
                    self.row += u64::from(group[0].count);
                }
                StoredAs::Lines
            }
        };

        let mut records = Assembler::new(LineReader::new(&mut self.sections, self.layout, job), all, sink, job);
        match source {
            StoredAs::Bwt(inverter) => {
                job.phase("inverting the BWT", table.rows, 1.0);
                inverter.run(job, |piece: Piece| records.push(piece.string, piece.symbols, piece.ends_string))?;
            }
            StoredAs::Matches(sections) => {
                job.phase("decoding the strings", all.strings, 1.0);
                sections.decode(self.layout.reference_memory as usize, |string, symbols| {
                    records.push(string, symbols, true).and_then(|()| job.advance(1))
                })?;
            }
            StoredAs::Lines => {
                job.phase("unpacking the strings", all.strings, 1.0);
                (0..all.strings).try_for_each(|string| records.read(string).and_then(|()| job.advance(1)))?;
            }
        }
        records.finish()
    }

    /// Decodes those blocks of [`Form::Reads`] that have any of the `wanted` strings.
    fn blocks(
        &mut self,
        wanted: &[Range<u64>],
        job: &Job,
        scratch: &Path,
        sink: impl FnMut(u64, Record) -> Result<()>,
    ) -> Result<()> {
        self.edits(job, |_| Ok(()))?;
        job.phase("decoding the reads", self.contents.collection.strings, 1.0);
        let reference = reads::read_reference(&mut self.sections, self.layout.reference_bases, scratch, job)?;
        reads::read(&mut self.sections, &reference, &self.contents.collection, wanted, job, sink)
    }

    /// [`Archive::records`] with the system's temporary folder, for the strings in some ranges, each with its
    /// number. If all records have to be decoded, their digests are checked too.
    pub fn select(
        &mut self,
        wanted: &[Range<u64>],
        job: &Job,
        sink_bytes: usize,
        mut sink: impl FnMut(u64, Record, bool) -> Result<()>,
    ) -> Result<()> {
        let (mut figures, mut next) = (StringFigures::new(&self.contents.collection), 0);
        let mut wanted = wanted.to_vec();
        wanted.retain(|range| !range.is_empty());
        wanted.sort_unstable_by_key(|range| range.start);
        wanted.dedup_by(|later, range| {
            (later.start <= range.end).then(|| range.end = range.end.max(later.end)).is_some()
        });
        let mut wanted = &wanted[..];
        if self.layout.form == Form::Reads && wanted.first() != Some(&(0..self.contents.collection.strings)) {
            return self.blocks(wanted, job, &std::env::temp_dir(), |number, record| {
                if holds(&mut wanted, number) { sink(number, record, true) } else { Ok(()) }
            });
        }
        self.records(job, &std::env::temp_dir(), sink_bytes, |piece, ends| {
            figures.push(piece, ends);
            let number = next;
            next += u64::from(ends);
            if holds(&mut wanted, number) { sink(number, piece, ends) } else { Ok(()) }
        })?;
        let mut findings = Findings::default();
        figures.compare(&self.contents.collection, Scope::All, &mut findings);
        findings.into_result()
    }

    /// Decodes everything and compares it with the recorded figures. Past any damage, it tries the checksums alone.
    pub fn check(mut self, job: &Job) -> Result<()> {
        let mut findings = Findings::default();
        if matches!(self.layout.form, Form::Matches | Form::Reads) {
            findings.absorb(self.select(&[0..self.contents.collection.strings; 1], job, 0, |_, _, _| Ok(())))?;
        } else {
            job.phase("checking the arrays", self.contents.table.rows, 0.5);
            findings.absorb(self.rows(job, |_| Ok(())).and_then(|()| self.check_lines(job)))?;
        }
        while self.sections.has_more() {
            job.check()?;
            findings.absorb(self.sections.any())?;
        }
        findings.into_result()
    }

    fn check_lines(&mut self, job: &Job) -> Result<()> {
        let (all, scope) = (&self.contents.collection, self.layout.form.scope());
        if all.qualities && self.layout.both_strands {
            check_room(all.longest, all.longest, job)?;
        }
        job.phase("checking the records", all.strings, 1.0);
        let (mut lines, mut figures) = (LineReader::new(&mut self.sections, self.layout, job), StringFigures::new(all));
        for string in 0..all.strings {
            for field in scope.fields(all) {
                let longest = if field == Field::Name { MAX_NAME as u64 } else { all.longest };
                lines.field(string, field, longest, |piece| {
                    figures.extend(field, piece);
                    Ok(())
                })?;
            }
            figures.end();
            job.advance(1)?;
        }
        lines.finish()?;
        let mut findings = Findings::default();
        figures.compare(all, scope, &mut findings);
        findings.into_result()
    }
}

/// Whether some ascending ranges hold a number. Those that end before it are dropped.
fn holds(ranges: &mut &[Range<u64>], number: u64) -> bool {
    while ranges.first().is_some_and(|range| range.end <= number) {
        *ranges = &ranges[1..];
    }
    ranges.first().is_some_and(|range| range.start <= number)
}

/// Fails unless `bytes`, which are held for the `longest` string, fit in half of the job's memory.
pub(crate) fn check_room(bytes: u64, longest: u64, job: &Job) -> Result<()> {
    if bytes <= (job.spare / 2).max(THREAD_BYTES / 2) as u64 {
        return Ok(());
    }
    Err(Error::Memory { reason: format!("a string of {longest} symbols"), needed: job.memory_for(2 * bytes) })
}

fn decode(groups: Groups, group: Vec<Section>) -> Result<(Rows, RowFigures)> {
    let (table, first) = (groups.table, group[0].first);
    let (rows, block_len) = (groups.decode(group)?, table.block_len as usize);
    let (mut figures, mut block) = (RowFigures::new(table), Rows::default());
    for (number, start) in (first / block_len as u64..).zip((0..rows.len()).step_by(block_len)) {
        block.clear();
        block.extend(&rows, start..rows.len().min(start + block_len), first);
        figures.push(table, number, &block);
    }
    Ok((rows, figures))
}
