use std::io::Write;
use std::path::PathBuf;

use super::search::{self, Patterns, printed};
use super::text::{self, Cell};
use super::work::Work;
use crate::Place;

/// Print where each pattern occurs: the pattern, the string's number, the offset and the string's name
#[derive(clap::Args)]
pub(super) struct Args {
    store: PathBuf,
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    work: Work,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    search::with_index(&args.store, args.work, |index, job| {
        let (mut names, mut name, mut out) = (index.store.strings(), Vec::new(), text::stdout());
        args.patterns.each(job, |pattern| {
            job.check()?;
            let shown = Cell(pattern).to_string();
            index.locate(pattern)?.try_for_each(|place| {
                job.check()?;
                let Place { string, offset } = place?;
                name.clear();
                names.name(string, &mut name)?;
                printed(writeln!(out, "{shown}\t{string}\t{offset}\t{}", Cell(&name)))
            })
        })?;
        printed(out.flush())
    })
}
