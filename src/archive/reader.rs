//! An archive being read, once and front to back.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use prost::Message;

use super::contents::{Contents, Form};
use super::groups::Groups;
use super::records::LineReader;
use super::sections::{Section, SectionReader};
use crate::error::{IoContext, Result};
use crate::integrity::audit::{RowFigures, StringFigures};
use crate::integrity::findings::Findings;
use crate::runtime::Job;
use crate::store::proto::{Manifest, Rows};

type Input = BufReader<Box<dyn Read + Send>>;

/// The most that a thread holds while it decodes a group of rows from an archive that `pack` wrote.
pub(crate) const THREAD_BYTES: usize = 10 << 20;

pub(crate) struct Archive {
    pub contents: Contents,
    pub form: Form,
    sections: SectionReader<Input>,
}

impl Archive {
    /// Whether `path` is to be taken for an archive and not for a store.
    pub fn is_at(path: &Path) -> bool {
        path.as_os_str() == "-" || path.metadata().is_ok_and(|entry| !entry.is_dir())
    }

    /// Reads as far as the arrays. `-` is standard input.
    pub fn open(path: &Path) -> Result<Archive> {
        let (input, name): (Box<dyn Read + Send>, _) = match path.to_str() {
            Some("-") => (Box::new(io::stdin()), "standard input".into()),
            _ => (Box::new(File::open(path).cannot("read", path)?), path.display().to_string()),
        };
        let mut sections = SectionReader::new(BufReader::new(input), name)?;
        let (contents, form) = Contents::read(&mut sections)?;
        Ok(Archive { contents, form, sections })
    }

    /// The packed store's manifest, with the archive's format version.
    pub fn into_manifest(self) -> Manifest {
        Manifest { format_version: 1, ..self.contents.into_manifest() }
    }

    /// Hands `sink` the table's rows in order, and then checks them against the recorded figures.
    pub(crate) fn rows(&mut self, job: &Job, mut sink: impl FnMut(&Rows) -> Result<()>) -> Result<()> {
        let table = &self.contents.table;
        let groups = Groups { table, form: self.form };
        let (mut row, mut figures) = (0, RowFigures::new(table));
        while row < table.rows {
            let mut window = Vec::new();
            while row < table.rows && window.len() < job.threads {
                let group = groups.read(row, &mut self.sections)?;
                row += u64::from(group[0].count);
                window.push(group);
            }
            for (rows, more) in job.each(window, |group| decode(groups, group))? {
                figures.extend(&more);
                sink(&rows)?;
                job.advance(rows.len() as u64)?;
            }
        }
        let mut findings = Findings::default();
        figures.compare(table, self.form.scope(), &mut findings);
        findings.into_result()
    }

    /// What follows the rows.
    pub(crate) fn lines(&mut self) -> LineReader<'_, Input> {
        LineReader::new(&mut self.sections, self.form)
    }

    /// Decodes everything and compares it with the recorded figures. Past any damage, it tries the checksums alone.
    pub fn check(mut self, job: &Job) -> Result<()> {
        let mut findings = Findings::default();
        job.phase("checking the archive", self.contents.table.rows, 1.0);
        findings.absorb(self.rows(job, |_| Ok(())).and_then(|()| self.check_lines(job)))?;
        while self.sections.has_more() {
            job.check()?;
            findings.absorb(self.sections.any())?;
        }
        findings.into_result()
    }

    fn check_lines(&mut self, job: &Job) -> Result<()> {
        let (all, form) = (self.contents.collection.clone(), self.form);
        let (mut lines, mut figures) = (self.lines(), StringFigures::new(&all));
        for _ in 0..all.strings {
            job.check()?;
            lines.pieces(all.name_bytes, |piece| figures.names.extend(piece))?;
            if form == Form::All {
                lines.pieces(all.longest, |piece| figures.symbols(piece))?;
            }
            figures.end();
        }
        lines.finish()?;
        let mut findings = Findings::default();
        figures.compare(&all, form.scope(), &mut findings);
        findings.into_result()
    }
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
