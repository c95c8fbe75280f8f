use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::patterns::{self, Batches, Pattern};
use super::search::{self, Line, SEARCH_EIGHTHS, printed};
use crate::InputFormat;
use crate::analysis::mems::{USUAL_MIN_LENGTH, locate, mems};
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
    /// Add up to so many places of each match, as columns name:strand:offset. The offset is the match's leftmost base
    /// on the read as it was given
    #[arg(short, long, value_name = "N")]
    positions: Option<u64>,
    /// The format of the queries: fasta, fastq or lines [default: what the content says]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<InputFormat>,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, queries, min_length, positions, input_format, resources } = args;
    search::with_index(&store, resources, SEARCH_EIGHTHS, |index, job| {
        queries.iter().try_for_each(|file| crate::input::check(file))?;
        let (mut out, mut line, mut first) = (text::stdout(), Line::default(), 0);
        let (mut reader, mut name) = (index.store.strings(), Vec::new());
        let mut batches = Batches::new(index, |queries: &[Pattern]| {
            let found = mems(index, queries, min_length.get(), job)?;
            locate(index, queries, &found, positions.unwrap_or(0), job, &mut |query, mem, places| {
                line.name(&queries[query].name, first + query as u64)
                    .number(mem.start)
                    .number(mem.end)
                    .number(mem.hits);
                for place in places {
                    job.check()?;
                    name.clear();
                    reader.name(place.string, &mut name)?;
                    line.name(&name, place.string).colon().strand(place.strand).colon().number(place.offset);
                }
                line.write(&mut out)
            })?;
            first += queries.len() as u64;
            printed(out.flush())
        });
        for file in &queries {
            job.phase(&format!("matching {}", file.display()), 0, 0.0);
            patterns::read(file, input_format, job, &mut |name, query| batches.push(name, query))?;
        }
        batches.flush()
    })
}
