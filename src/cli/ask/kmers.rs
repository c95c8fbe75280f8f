use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::plot;
use super::search::{self, Line, printed};
use crate::KmerOptions;
use crate::analysis::kmers;
use crate::cli::resources::ResourceArgs;
use crate::cli::{Usage, text};
use crate::ops::overwrite;
use crate::runtime::output::{Output, is_stdout};

/// Print each k-mer with its count, in sorted order, or the spectrum of the counts
#[derive(clap::Args)]
#[command(after_help = "\
It counts the reads as they were given, on any store; --canonical adds their other strand. In DNA, a k-mer with a \
symbol outside ACGT is left out. A canonical spectrum is fastest on a store built with --both-strands.

Example:
  bwtdb kmers idx -k 21 --canonical --histogram --plot spectrum.svg > spectrum.txt")]
pub(crate) struct Args {
    store: PathBuf,
    /// The length of the k-mers
    #[arg(short, value_name = "K")]
    k: NonZeroUsize,
    /// Count a k-mer and its reverse complement together, under the lesser
    #[arg(short = 'C', long)]
    canonical: bool,
    /// Leave out the k-mers that occur less often
    #[arg(long, value_name = "N", default_value_t = 1)]
    min_count: u64,
    /// Leave out the k-mers that occur more often
    #[arg(long, value_name = "N")]
    max_count: Option<u64>,
    /// Print a count for each input file, in the order that `info` shows; the limits apply to their sum
    #[arg(long, conflicts_with_all = ["histogram", "plot"])]
    by_input: bool,
    /// Print each count and the number of distinct k-mers that have it, as GenomeScope reads them
    #[arg(long)]
    histogram: bool,
    /// Also draw that spectrum; implies --histogram
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Let --plot replace a file that holds sequence data
    #[arg(long, requires = "plot")]
    force: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, k, canonical, min_count, max_count, by_input, histogram, plot, force, resources } = args;
    if max_count.is_some_and(|most| most < min_count) {
        return Err(Usage("--max-count is less than --min-count".into()).into());
    }
    if plot.as_deref().is_some_and(is_stdout) {
        return Err(Usage("--plot needs a file, as the histogram goes to standard output".into()).into());
    }
    if let Some(path) =
        plot.as_ref().filter(|path| path.extension().is_some_and(|end| !end.eq_ignore_ascii_case("svg")))
    {
        crate::cli::warn(format_args!("{} will be an SVG picture, whatever its name says", path.display()));
    }
    let (k, options) = (k.get(), KmerOptions { canonical, min_count, max_count, by_input });
    search::with_index(&store, resources, 0, |index, job| {
        if !histogram && plot.is_none() {
            let (mut out, mut line) = (text::stdout(), Line::default());
            kmers::list(index, k, &options, job, &mut |kmer, counts| {
                counts.iter().copied().fold(line.text(kmer), Line::number).write(&mut out)
            })?;
            return printed(out.flush());
        }
        if let Some(path) = plot.as_ref().filter(|_| !force) {
            overwrite::check(path, &index.store.batches, false)?;
        }
        let picture = plot.as_deref().map(Output::create).transpose()?;
        let spectrum = kmers::spectrum(index, k, &options, job)?;
        // The picture comes first, as a closed standard output ends the command with success.
        if let Some(mut picture) = picture {
            let title = format!("{}{k}-mers of {}", if canonical { "Canonical " } else { "" }, store.display());
            picture.put(plot::svg(&title, &spectrum).as_bytes())?;
            picture.commit()?;
        }
        let mut out = text::stdout();
        spectrum.iter().try_for_each(|(count, distinct)| printed(writeln!(out, "{count} {distinct}")))?;
        printed(out.flush())
    })
}
