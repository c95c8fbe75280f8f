//! `verify`: whether a store or an archive is what was written, and whether that was right.
//!
//! [`blocks`] decodes everything and compares it with the manifest. The deep check shares no logic with the builder:
//! [`spelling`] proves the BWT and its samples, and given those, [`recurrence`] proves LCP, DA and SA.

use std::path::Path;

use crate::archive::reader::Archive;
use crate::error::{Error, IoContext, Result};
use crate::integrity::findings::Findings;
use crate::integrity::{blocks, recurrence, spelling};
use crate::ops::extract::check_originals;
use crate::ops::unpack::restore;
use crate::runtime::{Job, Resources};
use crate::store::proto::Collection;
use crate::store::{Existing, Snapshot};

/// How far [`verify`] goes. Start from `VerifyOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// Also prove that the BWT inverts to the strings that were read, that every LCP, DA and SA value is right, and that
    /// each input that has an MD5 comes back with it.
    ///
    /// This uses the system's temporary folder: for a BWT that does not fit in memory, and to unpack an archive.
    pub deep: bool,
}

/// What [`verify`] found to be sound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verified {
    /// Strings in the index.
    pub strings: u64,
    /// Symbols in the index, terminators included.
    pub symbols: u64,
}

/// Checks every block and digest of a store, or of an archive, where `-` is standard input.
///
/// Damage is an [`Error::Damaged`] whose text has a line for each array and range.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [reads, store] = ["reads.fa", "idx"].map(|name| folder.path().join(name));
/// # std::fs::write(&reads, ">a\nGATTACA\n")?;
/// # bwtdb::build(&store, [&reads], &Default::default(), &Default::default())?;
/// let mut options = bwtdb::VerifyOptions::default();
/// options.deep = true;
/// assert_eq!(bwtdb::verify(&store, &options, &bwtdb::Resources::default())?.symbols, 8);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn verify(path: impl AsRef<Path>, options: &VerifyOptions, resources: &Resources) -> Result<Verified> {
    let path = path.as_ref();
    if !Archive::is_at(path) {
        return Job::run(resources, |job| verify_store(path, options.deep, job));
    }
    // Only a file can be read twice. Unpacking checks as much, but stops at the first damage.
    if !options.deep || path.is_file() && path.as_os_str() != "-" {
        let archive = Archive::open(path)?;
        let verified = Verified::of(&archive.contents.collection);
        Job::run(resources, |job| archive.check(job))?;
        if !options.deep {
            return Ok(verified);
        }
    }
    let archive = Archive::open(path)?;
    let folder = tempfile::tempdir().cannot("make a folder in", &std::env::temp_dir())?;
    restore(archive, folder.path(), Existing::Refuse, resources)?;
    verify(folder.path(), options, resources)
}

fn verify_store(path: &Path, deep: bool, job: &Job) -> Result<Verified> {
    let store = match Snapshot::open(path) {
        // That error names a file, and the user wants to know the array and range.
        Err(unopened @ Error::Damaged(_)) => {
            if let Ok(remains) = Snapshot::open_remains(path) {
                blocks::check(&remains, job)?;
            }
            return Err(unopened);
        }
        opened => opened?,
    };
    job.stage(if deep { 0.2 } else { 1.0 }, || blocks::check(&store, job))?;
    if deep {
        let mut findings = Findings::default();
        let spelled = job.stage(0.6, || spelling::check(&store, &mut findings, job));
        // By a wrong BWT, right values would be blamed.
        if findings.absorb(spelled)?.is_some() {
            job.stage(0.8, || recurrence::check(&store, &mut findings, job))?;
        }
        check_originals(&store, &mut findings, job)?;
        findings.into_result()?;
    }
    Ok(Verified::of(&store.collection))
}

impl Verified {
    fn of(collection: &Collection) -> Verified {
        Verified { strings: collection.strings, symbols: collection.strings + collection.length }
    }
}
