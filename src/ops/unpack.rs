//! `unpack`: from an archive to a store.

use std::path::Path;

use super::Summary;
use crate::archive::contents::{Contents, Form};
use crate::archive::reader::Archive;
use crate::error::{Error, Result};
use crate::integrity::audit::{RowFigures, Scope, compare_collections};
use crate::integrity::findings::Findings;
use crate::runtime::{Job, Resources};
use crate::sort;
use crate::sort::Route;
use crate::store::proto::{Checkpoint, Collection, Manifest, Table};
use crate::store::{Draft, Existing, Records, RowWriter, Snapshot, StringWriter};

/// How [`unpack`] goes about it. Start from `UnpackOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UnpackOptions {
    /// Replace a finished index, once the new one is complete.
    pub force: bool,
}

/// Makes the folder `store` from the file `archive`, where `-` is standard input.
///
/// The store gets the arrays, names, qualities, options and batches of the one that was [`pack`](crate::pack)ed. It is finished
/// only if every array has the digest that the archive records; after any error there is no new store.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [reads, store, archive, copy] = ["reads.fa", "idx", "idx.bwtdb", "copy"].map(|name| folder.path().join(name));
/// # std::fs::write(&reads, ">a\nGATTACA\n")?;
/// # bwtdb::build(&store, [&reads], &Default::default(), &Default::default())?;
/// # bwtdb::pack(&store, &archive, &Default::default(), &Default::default())?;
/// let summary = bwtdb::unpack(&archive, &copy, &bwtdb::UnpackOptions::default(), &bwtdb::Resources::default())?;
/// assert_eq!((summary.strings, summary.symbols), (1, 8));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn unpack(
    archive: impl AsRef<Path>,
    store: impl AsRef<Path>,
    options: &UnpackOptions,
    resources: &Resources,
) -> Result<Summary> {
    let archive = archive.as_ref();
    if !Archive::is_at(archive) && archive.is_dir() {
        let what = match Snapshot::is_at(archive) {
            true => "a store, not an archive: it can be used as it is, and `pack` makes an archive of it",
            false => "a folder, not an archive: name the file that `pack` wrote",
        };
        return Err(Error::Invalid(format!("{} is {what}", archive.display())));
    }
    restore(Archive::open(archive)?, store.as_ref(), Existing::replace_if(options.force), resources)
}

pub(crate) fn restore(
    mut archive: Archive,
    store: &Path,
    existing: Existing,
    resources: &Resources,
) -> Result<Summary> {
    let recorded = archive.contents.clone();
    // Digests are over blocks, so the new store has the old one's.
    Job::run_with_block_len(resources, recorded.table.block_len as usize, |job| {
        let draft = Draft::begin(store, existing, job)?;
        let mut writer = StringWriter::like(draft.db(), &recorded.collection);
        archive.edits(job, |edits| writer.write_edits(edits, job))?;
        let has_table = archive.layout.form == Form::All;
        let copied = has_table.then(|| copy_table(&mut archive, &recorded.table, &draft, job)).transpose()?;
        let share = if has_table { 0.8 } else { 0.25 };
        job.stage(share, || copy_records(archive, &recorded.collection, writer, store, job))?;
        let (table, route) = copied.map_or_else(|| sort(&recorded, &draft, job), |table| Ok((table, Route::Copied)))?;
        let mut findings = Findings::default();
        RowFigures::recorded(&table).compare(&recorded.table, Scope::All, &mut findings);
        findings.into_result()?;
        Summary::commit(draft, &Contents { table, ..recorded }.into_manifest(), route, job)
    })
}

/// Writes the table of an archive that has all its arrays.
fn copy_table(archive: &mut Archive, table: &Table, draft: &Draft, job: &Job) -> Result<Table> {
    job.phase("unpacking the arrays", table.rows, 0.6);
    let mut rows = RowWriter::new(draft.db(), table, 0);
    archive.rows(job, |more| rows.push(more))?;
    table.clone().seal([rows.finish()?], draft.db(), job)
}

/// Writes the strings, names and qualities. What does not fit in memory goes to the folder `scratch`.
fn copy_records(
    mut archive: Archive,
    recorded: &Collection,
    mut writer: StringWriter,
    scratch: &Path,
    job: &Job,
) -> Result<()> {
    let mut records = Records::default();
    archive.records(job, scratch, StringWriter::most_bytes(recorded, job), |piece, ends| {
        records.push_piece(piece, ends);
        writer.write_if_full(&mut records, job)
    })?;
    writer.write(&records, job)?;
    let mut findings = Findings::default();
    compare_collections(&writer.finish()?, recorded, Scope::All, &mut findings);
    findings.into_result()
}

fn sort(recorded: &Contents, draft: &Draft, job: &Job) -> Result<(Table, Route)> {
    let manifest = Manifest { table: None, ..recorded.clone().into_manifest() };
    let sorted = sort::sort(draft, None, Checkpoint { manifest: Some(manifest), ..Checkpoint::default() }, job);
    // Unpacking is all or nothing, so nobody will come back for the sort's checkpoints.
    let forgotten = draft.forget();
    let (manifest, route) = sorted?;
    forgotten.map(|()| (manifest.table.unwrap_or_default(), route))
}
