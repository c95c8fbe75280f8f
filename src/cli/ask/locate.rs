use std::io::Write;
use std::path::PathBuf;

use super::patterns::{Matching, Pattern, Patterns};
use super::search::{self, Line, SEARCH_EIGHTHS, printed};
use crate::analysis::matches::Matcher;
use crate::cli::resources::ResourceArgs;
use crate::cli::text;
use crate::{Place, SearchOptions, Strand};

/// Print where each pattern occurs: the pattern, the string's number, the offset and the string's name
#[derive(clap::Args)]
#[command(after_help = "\
Alone, it searches the strings of the store: one strand, or both if it was built with --both-strands. With \
--reverse-complement, --mismatches or --iupac it searches the reads as they were given, on any store, and adds the \
strand and the number of mismatches. The offset is then the match's leftmost base on the read, whatever the strand.

Example:
  bwtdb locate idx --file probes.fa --names --reverse-complement --mismatches 2")]
pub(crate) struct Args {
    store: PathBuf,
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    matching: Matching,
    /// Print at most so many places of each pattern
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Print the name of a pattern from FASTA or FASTQ in place of the pattern
    #[arg(long)]
    names: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, patterns, matching, limit, names, resources } = args;
    search::with_index(&store, resources, SEARCH_EIGHTHS, |index, job| {
        let options = SearchOptions { limit, ..matching.options() };
        let (matcher, mut out, mut line) = (Matcher::new(index, &options, job)?, text::stdout(), Line::default());
        let (mut reader, mut name) = (index.store.strings(), Vec::new());
        let mut print = |pattern: &Pattern, Place { string, offset }, how: Option<(Strand, u32)>| {
            job.check()?;
            name.clear();
            reader.name(string, &mut name)?;
            pattern.begin(&mut line, names).number(string).number(offset).text(&name);
            if let Some((strand, mismatches)) = how {
                line.strand(strand).number(mismatches);
            }
            line.write(&mut out)
        };
        patterns.each_batch(index, job, |patterns| {
            if matching.is_given() {
                return matcher.find_all(patterns, &mut |number, found| {
                    let place = Place { string: found.string, offset: found.offset };
                    print(&patterns[number], place, Some((found.strand, found.mismatches)))
                });
            }
            patterns.iter().try_for_each(|pattern| {
                job.check()?;
                matcher.warn_of_foreign_symbols(&pattern.symbols);
                let mut places =
                    index.locate_at_most(&pattern.symbols, limit.unwrap_or(u64::MAX))?.until(&job.resources.stop);
                places.try_for_each(|place| print(pattern, place?, None))
            })
        })?;
        printed(out.flush())
    })
}
