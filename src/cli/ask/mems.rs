use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::patterns::{self, Batches, Pattern};
use super::search::{self, Line, SEARCH_EIGHTHS, printed};
use crate::InputFormat;
use crate::analysis::mems::{USUAL_MIN_LENGTH, mems};
use crate::cli::resources::ResourceArgs;
use crate::cli::text;

const DEFAULT_LENGTH: NonZeroUsize = NonZeroUsize::new(USUAL_MIN_LENGTH).unwrap();

/// Print the super-maximal exact matches of queries: the query's name, the start, the end and the number of hits
#[derive(clap::Args)]
#[command(after_help = "\
DNA and RNA are searched on both strands, on any store. One built with --both-strands is faster.

Example:
  bwtdb mems idx contigs.fa --min-length 31")]
pub(crate) struct Args {
    store: PathBuf,
    /// FASTA, FASTQ or one query a line, compressed or not; - is standard input
    #[arg(required = true)]
    queries: Vec<PathBuf>,
    /// Leave out shorter matches
    #[arg(short = 'l', long, value_name = "L", default_value_t = DEFAULT_LENGTH)]
    min_length: NonZeroUsize,
    /// The format of the queries: fasta, fastq or lines [default: what the content says]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<InputFormat>,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, queries, min_length, input_format, resources } = args;
    search::with_index(&store, resources, SEARCH_EIGHTHS, |index, job| {
        queries.iter().try_for_each(|file| crate::input::check(file))?;
        let (mut out, mut line, mut number) = (text::stdout(), Line::default(), 0);
        let mut batches = Batches::new(|queries: &[Pattern]| {
            for (query, mems) in queries.iter().zip(mems(index, queries, min_length.get(), job)?) {
                for mem in mems {
                    line.name(&query.name, number)
                        .number(mem.start)
                        .number(mem.end)
                        .number(mem.hits)
                        .write(&mut out)?;
                }
                number += 1;
            }
            printed(out.flush())
        });
        for file in &queries {
            job.phase(&format!("matching {}", file.display()), 0, 0.0);
            patterns::read(file, input_format, job, &mut |name, query| batches.push(name, query))?;
        }
        batches.flush()
    })
}
