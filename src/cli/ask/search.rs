//! What the commands that print answers share: opening the index within the budget, and reading patterns.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::cli::resources::ResourceArgs;
use crate::input::{self, Room, Rules};
use crate::runtime::Job;
use crate::{Error, Index, InputFormat, Result};

/// Runs `answer` on the index, whose cache gets three quarters of what the job can spare.
pub(crate) fn with_index(
    store: &Path,
    resources: ResourceArgs,
    answer: impl FnOnce(&Index, &Job) -> Result<()> + Send,
) -> anyhow::Result<()> {
    // The answers come after `run` has ended, as its progress bar would draw over them on a terminal.
    let resources = resources.run("the output is incomplete", |resources| Ok(resources.clone()))?;
    Ok(Job::run(&resources, |job| answer(&Index::open_with_cache(store, job.spare as u64 / 4 * 3)?, job))?)
}

pub(crate) fn printed(result: std::io::Result<()>) -> Result<()> {
    result.map_err(|cause| Error::io("cannot write to standard output", cause))
}

#[derive(clap::Args)]
pub(crate) struct Patterns {
    /// What to look for; folded to upper case if the input was
    #[arg(value_name = "PATTERN", required_unless_present = "file")]
    patterns: Vec<OsString>,
    /// Also take patterns from this file: one a line, FASTA or FASTQ, compressed or not; - is standard input
    #[arg(long, value_name = "QUERIES")]
    file: Option<PathBuf>,
    /// The format of that file: fasta, fastq or lines [default: what the content says]
    #[arg(long, value_name = "FORMAT", requires = "file")]
    input_format: Option<InputFormat>,
}

impl Patterns {
    /// Calls `each` with the arguments, and then with the patterns of the file but for empty ones.
    pub fn each(&self, job: &Job, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.file.as_deref().map(input::check).transpose()?;
        self.patterns.iter().try_for_each(|pattern| each(pattern.as_encoded_bytes()))?;
        let Some(file) = &self.file else { return Ok(()) };
        // Of the quarter that the cache leaves, half is for a decoder's window and half for copies of a pattern.
        let room = Room {
            longest: job.spare / 32,
            memory_for: &|bytes| job.memory_for(32 * bytes),
            decoder_bytes: job.spare as u64 / 8,
        };
        let rules = Rules { format: self.input_format, keep_case: true, ..Rules::default() };
        input::read(file, rules, &room, &mut |_, pattern| if pattern.is_empty() { Ok(()) } else { each(pattern) })
            .map(drop)
    }
}
