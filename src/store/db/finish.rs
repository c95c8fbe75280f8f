//! Turning a working database into a finished one: few files, and only the families that a reader needs.

use std::path::{Path, PathBuf};

use rocksdb::{LiveFile, WriteOptions};

use super::{Db, MANIFEST_KEY, storage};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::family::Family;

/// Every thread leaves files of its own, and a reader opens them all. So in a family with more than three times this
/// many, neighbours are copied into one file until it has this share of the family, or [`ENOUGH_BLOCKS`].
const FILES_A_FAMILY: usize = 12;
const ENOUGH_BLOCKS: u64 = 1024;

impl Db {
    /// Creates a database that has the families of the finished arrays alone.
    pub(in crate::store) fn for_finished(path: &Path, job: &Job) -> Result<Db> {
        Db::open_with(finished(), path, job)
    }

    /// Moves the finished arrays into a database from [`Db::for_finished`], which then has no trace of the files and
    /// families that came and went.
    pub(in crate::store) fn move_finished(self, db: &Db, job: &Job) -> Result<()> {
        let files = self.inner.live_files().map_err(storage)?;
        let mut groups = Vec::new();
        for family in finished() {
            let own = files.iter().filter(|file| file.column_family_name == family.name());
            groups.extend(group(own.collect()).into_iter().map(|files| (family, files)));
        }
        let to_copy = groups.iter().filter(|(_, files)| files.len() > 1).flat_map(|(_, files)| files);
        if let blocks @ 1.. = to_copy.map(|file| file.num_entries).sum() {
            job.phase("gathering small files", blocks, 0.5);
        }
        let paths = job.each(&groups, |(family, files)| self.one_file(*family, files, job))?;
        drop(self);

        for family in finished() {
            let own = groups.iter().zip(&paths).filter(|((other, _), _)| *other == family);
            db.ingest(family, own.map(|(_, path)| path.clone()).collect())?;
        }
        Ok(())
    }

    /// A file with the blocks of some neighbouring files.
    fn one_file(&self, family: Family, files: &[&LiveFile], job: &Job) -> Result<PathBuf> {
        if let [only] = files {
            return Ok(self.path_of(only));
        }
        self.before_write()?;
        let (mut cursor, (mut file, path)) = (self.cursor(family)?, self.create_file()?);
        cursor.seek(files[0].start_key.as_deref().unwrap_or_default());
        let last = files[files.len() - 1].end_key.as_deref();
        while let Some((key, frame)) = cursor.item().filter(|&(key, _)| Some(key) <= last) {
            file.put(key, frame).map_err(storage)?;
            job.advance(1)?;
            cursor.next();
        }
        cursor.status().map_err(storage)?;
        file.finish().map_err(storage)?;
        Ok(path)
    }

    /// Writes the manifest and closes the database.
    pub(in crate::store) fn close(self, manifest: &[u8]) -> Result<()> {
        self.before_write()?;
        let mut options = WriteOptions::default();
        options.disable_wal(true);
        self.inner.put_opt(MANIFEST_KEY, manifest, &options).and_then(|()| self.inner.flush()).map_err(storage)
    }
}

fn finished() -> impl Iterator<Item = Family> {
    Family::ALL.iter().copied().filter(|family| !family.is_intermediate())
}

/// Cuts a family's files into groups of neighbours, each of which is to become one file.
fn group(mut files: Vec<&LiveFile>) -> Vec<Vec<&LiveFile>> {
    files.sort_by_key(|file| &file.start_key);
    let share = files.iter().map(|file| file.num_entries).sum::<u64>().div_ceil(FILES_A_FAMILY as u64);
    let most = if files.len() > 3 * FILES_A_FAMILY { share.min(ENOUGH_BLOCKS) } else { 0 };
    let (mut groups, mut blocks) = (Vec::<Vec<_>>::new(), 0);
    for file in files {
        match groups.last_mut() {
            Some(group) if blocks < most && file.num_entries < most => group.push(file),
            _ => {
                groups.push(vec![file]);
                blocks = 0;
            }
        }
        blocks += file.num_entries;
    }
    groups
}
