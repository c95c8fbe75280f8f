//! `unpack`: from an archive to a store.

use std::path::Path;

use super::Summary;
use crate::archive::contents::{Contents, Form};
use crate::archive::reader::{Archive, THREAD_BYTES};
use crate::bwt::invert::Inverter;
use crate::error::{Error, Result};
use crate::input::MAX_NAME;
use crate::integrity::audit::{RowFigures, Scope, compare_collections};
use crate::integrity::findings::Findings;
use crate::runtime::{Job, Resources};
use crate::sort;
use crate::sort::Route;
use crate::store::proto::{Checkpoint, Collection, Manifest, Table};
use crate::store::{Draft, Existing, RUN_BYTES, Record, Records, RowWriter, StringWriter};

/// How [`unpack`] goes about it. Start from `UnpackOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UnpackOptions {
    /// Replace a finished index, once the new one is complete.
    pub force: bool,
}

/// Makes the folder `store` from the file `archive`, where `-` is standard input.
///
/// The store gets the arrays, names, options and batches of the one that was [`pack`](crate::pack)ed. It is finished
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
    restore(Archive::open(archive.as_ref())?, store.as_ref(), Existing::replace_if(options.force), resources)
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
        let longest = recorded.collection.longest;
        sort::with_room(job, |room| match longest <= room.longest as u64 {
            true => Ok(()),
            false => Err(Error::Memory {
                reason: format!("a string of {longest} symbols"),
                needed: (room.memory_for)(longest),
            }),
        })?;
        let draft = Draft::begin(store, existing, job)?;
        let (table, route) = match archive.form {
            Form::All => (copy(&mut archive, &recorded, &draft, job)?, Route::Copied),
            Form::Bwt => {
                invert(&mut archive, &recorded, &draft, store, job)?;
                sort(&recorded, &draft, job)?
            }
        };
        let mut findings = Findings::default();
        RowFigures::recorded(&table).compare(&recorded.table, Scope::All, &mut findings);
        findings.into_result()?;
        Summary::commit(draft, &Contents { table, ..recorded }.into_manifest(), route, job)
    })
}

/// Writes the arrays and strings of an archive that has them all.
fn copy(archive: &mut Archive, recorded: &Contents, draft: &Draft, job: &Job) -> Result<Table> {
    let (db, all) = (draft.db(), &recorded.collection);
    job.phase("unpacking the arrays", recorded.table.rows, 0.6);
    let mut rows = RowWriter::new(db, &recorded.table, 0);
    archive.rows(job, |more| rows.push(more))?;
    let table = recorded.table.clone().seal([rows.finish()?], db, job)?;

    job.phase("unpacking the strings", all.strings, 0.8);
    let (mut lines, mut writer) = (archive.lines(), StringWriter::like(db, all));
    let (mut name, mut string, mut records) = (Vec::new(), Vec::new(), Records::default());
    for _ in 0..all.strings {
        lines.line(MAX_NAME as u64, &mut name)?;
        lines.line(all.longest, &mut string)?;
        records.push(Record { name: &name, sequence: &string, quality: &[] });
        writer.write_if_full(&mut records, job)?;
        job.advance(1)?;
    }
    lines.finish()?;
    writer.write(&records, job)?;
    finish_strings(writer, all).map(|()| table)
}

/// Writes the strings of an archive that has only their BWT. What does not fit in memory goes to the folder `scratch`.
fn invert(archive: &mut Archive, recorded: &Contents, draft: &Draft, scratch: &Path, job: &Job) -> Result<()> {
    let all = &recorded.collection;
    job.phase("decoding the BWT", recorded.table.rows, 0.12);
    let reserved = (job.threads * THREAD_BYTES).max(4 * RUN_BYTES + all.longest as usize);
    let mut inverter = Inverter::new(&recorded.table, all, job.spare.saturating_sub(reserved), scratch)?;
    archive.rows(job, |rows| inverter.push(rows))?;

    job.phase("inverting the BWT", recorded.table.rows, 0.12);
    let (mut lines, mut writer) = (archive.lines(), StringWriter::like(draft.db(), all));
    let (mut name, mut string, mut records) = (Vec::new(), Vec::new(), Records::default());
    inverter.run(job, |piece| {
        string.extend_from_slice(piece.symbols);
        if piece.ends_string {
            lines.line(MAX_NAME as u64, &mut name)?;
            records.push(Record { name: &name, sequence: &string, quality: &[] });
            writer.write_if_full(&mut records, job)?;
            string.clear();
        }
        Ok(())
    })?;
    lines.finish()?;
    writer.write(&records, job)?;
    finish_strings(writer, all)
}

fn finish_strings(writer: StringWriter, recorded: &Collection) -> Result<()> {
    let mut findings = Findings::default();
    compare_collections(&writer.finish()?, recorded, Scope::All, &mut findings);
    findings.into_result()
}

fn sort(recorded: &Contents, draft: &Draft, job: &Job) -> Result<(Table, Route)> {
    let manifest = Manifest { table: None, ..recorded.clone().into_manifest() };
    let sorted = sort::sort(draft, Checkpoint { manifest: Some(manifest), ..Checkpoint::default() }, job);
    // Unpacking is all or nothing, so nobody will come back for the sort's checkpoints.
    let forgotten = draft.forget();
    let (manifest, route) = sorted?;
    forgotten.map(|()| (manifest.table.unwrap_or_default(), route))
}
