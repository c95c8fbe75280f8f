use std::io::Write;
use std::path::PathBuf;

use super::search::{self, Patterns, printed};
use crate::Place;
use crate::cli::resources::ResourceArgs;
use crate::cli::text::{self, Cell};

/// Print where each pattern occurs: the pattern, the string's number, the offset and the string's name
#[derive(clap::Args)]
pub(crate) struct Args {
    store: PathBuf,
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    search::with_index(&args.store, args.resources, |index, job| {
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
