use std::io::Write;
use std::path::PathBuf;

use super::describe::Facts;
use super::text;
use crate::archive::reader::Archive;
use crate::store::proto::Manifest;
use crate::store::{Family, Snapshot};

/// Describe a store or an archive: its inputs, composition, BWT runs, LCP values and the bytes of each array
#[derive(clap::Args)]
pub(super) struct Args {
    store: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    if Archive::is_at(&args.store) {
        let size = args.store.metadata().ok().filter(|file| file.is_file()).map(|file| ("archive", file.len()));
        return print(&Archive::open(&args.store)?.into_manifest(), size.as_slice(), args.json);
    }
    let Snapshot { db, format_version, options, collection, table, batches, part, .. } =
        Snapshot::open_any(&args.store)?;
    let arrays =
        Family::ALL.iter().filter(|&&family| family != Family::Meta).map(|&family| (family.name(), db.bytes(family)));
    let arrays: Vec<_> = arrays.filter(|&(_, bytes)| bytes > 0).collect();
    let (options, collection, table) = (Some(options), Some(collection), Some(table));
    print(
        &Manifest { format_version, options, collection, table, batches, part, ..Manifest::default() },
        &arrays,
        args.json,
    )
}

/// Describes an index, given the bytes that each of its arrays takes.
fn print(manifest: &Manifest, arrays: &[(&str, u64)], json: bool) -> anyhow::Result<()> {
    let (facts, mut out) = (Facts::new(manifest, arrays), text::stdout());
    if json {
        writeln!(out, "{:#}", facts.json())?;
    } else {
        facts.write(&mut out)?;
    }
    Ok(out.flush()?)
}
