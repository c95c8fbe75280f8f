//! What the commands that print answers share: opening the index within the budget, and writing lines.

use std::io::Write;
use std::path::Path;

use crate::cli::resources::ResourceArgs;
use crate::cli::text::Cell;
use crate::runtime::Job;
use crate::store::first_word;
use crate::{Error, Index, Result};

/// The eighths of a job's spare memory that the cache of a search gets. It fills only the part that is for the BWT.
pub(super) const SEARCH_EIGHTHS: u64 = 7;

/// Runs `answer` on the index, whose cache gets so many `eighths` of what the job can spare.
pub(super) fn with_index(
    store: &Path,
    resources: ResourceArgs,
    eighths: u64,
    answer: impl FnOnce(&Index, &Job) -> Result<()> + Send,
) -> anyhow::Result<()> {
    resources.run("the output is incomplete", |resources| {
        Job::run(resources, |job| answer(&Index::open_with_cache(store, job.spare as u64 / 8 * eighths)?, job))
    })
}

pub(crate) fn printed(result: std::io::Result<()>) -> Result<()> {
    result.map_err(|cause| Error::io("cannot write to standard output", cause))
}

/// A line of tab-separated cells. Tables have millions of lines, so it keeps clear of the formatting machinery.
#[derive(Default)]
pub(super) struct Line(Vec<u8>);

impl Line {
    pub fn text(&mut self, text: &[u8]) -> &mut Line {
        let is_plain = |byte: u8| (b' '..=b'~').contains(&byte) & (byte != b'\\') & (byte != b'"');
        if text.iter().fold(true, |plain, &byte| plain & is_plain(byte)) {
            self.0.extend_from_slice(text);
        } else {
            self.0.extend(Cell(text).to_string().bytes());
        }
        self.0.push(b'\t');
        self
    }

    pub fn number(&mut self, number: impl itoa::Integer) -> &mut Line {
        self.0.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
        self.0.push(b'\t');
        self
    }

    /// An integer tag of SAM or PAF.
    pub fn tag(&mut self, name: &[u8; 2], number: u64) -> &mut Line {
        self.0.extend(name.iter().chain(b":i:"));
        self.number(number)
    }

    /// The first word of a name, or the number if there is no name.
    pub fn name(&mut self, name: &[u8], number: u64) -> &mut Line {
        if name.is_empty() { self.number(number) } else { self.text(first_word(name)) }
    }

    pub fn strand(&mut self, strand: crate::Strand) -> &mut Line {
        self.text(if strand == crate::Strand::Forward { b"+" } else { b"-" })
    }

    /// Makes the next cell a part of the last one, after a colon.
    pub fn colon(&mut self) -> &mut Line {
        self.0.pop();
        self.0.push(b':');
        self
    }

    /// Ends a line of at least one cell, and writes it.
    pub fn write(&mut self, out: &mut impl Write) -> Result<()> {
        self.0.pop();
        self.0.push(b'\n');
        let written = printed(out.write_all(&self.0));
        self.0.clear();
        written
    }
}
