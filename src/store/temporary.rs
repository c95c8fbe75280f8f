//! A database for the buckets of a command that only reads its store.

use tempfile::TempDir;

use super::Db;
use crate::error::{IoContext, Result};
use crate::runtime::Job;

/// It lies in the system's temporary folder, and is deleted when it is dropped.
pub(crate) struct Temporary {
    // Declared first, so that it is closed before its folder is removed.
    db: Db,
    _folder: TempDir,
}

impl Temporary {
    /// The name of its folder begins with `prefix`.
    pub fn new(prefix: &str, job: &Job) -> Result<Temporary> {
        let folder = tempfile::Builder::new().prefix(prefix).tempdir();
        let folder = folder.cannot("make a folder in", &std::env::temp_dir())?;
        Ok(Temporary { db: Db::open_for_writing(folder.path(), job)?, _folder: folder })
    }

    pub fn db(&self) -> &Db {
        &self.db
    }
}
