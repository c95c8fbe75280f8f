use std::path::PathBuf;

use indicatif::HumanCount;

use super::resources::ResourceArgs;
use crate::{Verified, VerifyOptions};

/// Check every block and digest of a store or an archive, and name what is damaged
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bwtdb verify reads.bwtdb
  bwtdb verify idx --deep --memory 8G")]
pub(super) struct Args {
    /// A store or an archive; - is an archive on standard input
    #[arg(value_name = "STORE")]
    path: PathBuf,
    /// Also prove that the BWT inverts to the strings that were read, that every LCP, DA and SA value is right, and that
    /// each input that has an MD5 comes back with it. It may need room in $TMPDIR
    #[arg(long)]
    deep: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let options = VerifyOptions { deep: args.deep };
    let Verified { strings, symbols } =
        args.resources.run("the check is incomplete", |resources| crate::verify(&args.path, &options, resources))?;
    let verdict = if args.deep { "every array is right" } else { "every block and digest is intact" };
    args.resources.tell(format_args!(
        "ok: {} strings, {} symbols; {verdict}",
        HumanCount(strings),
        HumanCount(symbols)
    ));
    Ok(())
}
