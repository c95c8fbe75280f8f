//! A finished generation, open for reading.

use std::ops::Range;
use std::path::{Path, PathBuf};

use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use super::db::Db;
use super::folder::Head;
use super::proto::{Batch, Collection, Manifest, Options, PaperState, Part, Table};
use super::{ArrayReader, FORMAT_VERSION, StringReader, TableReader, WRITTEN_BY};
use crate::error::{Error, Result};

const EDIT_PIECE: u64 = 1 << 20;

/// It stays whole and unchanged for as long as it is open, whatever writers do to the store. It writes nothing.
pub(crate) struct Snapshot {
    pub db: Db,
    pub format_version: u32,
    pub options: Options,
    pub collection: Collection,
    pub table: Table,
    pub batches: Vec<Batch>,
    pub part: Option<Part>,
    /// Only if this version wrote them, as their layout is not stable.
    pub intermediates: Option<PaperState>,
    path: PathBuf,
    head: Head,
}

/// The one field that every version of the manifest has.
#[derive(Message)]
struct Version {
    #[prost(uint32, tag = "1")]
    format_version: u32,
}

impl Snapshot {
    /// Whether `path` is a store, finished or not.
    pub fn is_at(path: &Path) -> bool {
        Head::is_store(path)
    }

    /// Opens a whole index.
    pub fn open(path: &Path) -> Result<Snapshot> {
        let snapshot = Snapshot::open_any(path)?;
        match &snapshot.part {
            None => Ok(snapshot),
            Some(_) if snapshot.is_prepared() => Err(snapshot.only_prepared()),
            Some(part) => Err(Error::Invalid(format!(
                "{} is part {} of {}, not a whole index: put all the parts together with `bwtdb join`",
                path.display(),
                part.number,
                part.count
            ))),
        }
    }

    /// Whether it has only what the parts of a build share: the strings, B_l and N_l.
    pub fn is_prepared(&self) -> bool {
        self.part.as_ref().is_some_and(|part| part.number == 0)
    }

    /// Whether it is prepared only as far as one share of the cuts.
    pub fn is_share(&self) -> bool {
        self.is_prepared() && self.part.as_ref().is_some_and(|part| part.share > 0)
    }

    /// The error for a prepared store that is given for something else.
    pub fn only_prepared(&self) -> Error {
        let advice = match self.is_share() {
            true => "give it and the other shares as the inputs to a build with `prepare`",
            false => "give it as the input to a build with `part`",
        };
        Error::Invalid(format!("{} is only prepared: {advice}", self.path.display()))
    }

    /// Opens a whole index, a part of one or a prepared store.
    pub fn open_any(path: &Path) -> Result<Snapshot> {
        loop {
            let head = Head::read(path)?;
            let opened = Snapshot::open_generation(path, head, true);
            // A writer deletes a generation only after moving HEAD, so an unmoved HEAD vouches for the attempt.
            if Head::read(path)? == head {
                return opened;
            }
        }
    }

    /// Opens what is left of a store that is too damaged for [`Snapshot::open`], to find out which blocks are lost.
    pub fn open_remains(path: &Path) -> Result<Snapshot> {
        Snapshot::open_generation(path, Head::read(path)?, false)
    }

    fn open_generation(path: &Path, head: Head, strict: bool) -> Result<Snapshot> {
        let folder = head.folder(path);
        if !folder.is_dir() {
            return Err(Error::Damaged(format!("{} is missing", folder.display())));
        }
        let db = Db::open_for_reading(&folder, strict)?;
        let bytes = db.manifest_bytes()?;
        if xxh3_64(&bytes) != head.manifest_hash {
            return Err(Error::Damaged("the manifest is not the one that HEAD names".into()));
        }
        let garbled = || Error::Damaged("the manifest is garbled".into());
        let found = Version::decode(&bytes[..]).map_err(|_| garbled())?.format_version;
        if found > FORMAT_VERSION {
            return Err(Error::NewerFormat { found, supported: FORMAT_VERSION });
        }
        let manifest = Manifest::decode(&bytes[..]).map_err(|_| garbled())?;
        manifest.check()?;
        let Manifest { options, collection, table, batches, part, intermediates, written_by, .. } = manifest;
        let intermediates =
            intermediates.filter(|_| written_by == WRITTEN_BY).and_then(|bytes| PaperState::decode(&bytes[..]).ok());
        let (options, (collection, table)) = options.zip(collection.zip(table)).ok_or_else(garbled)?;
        let path = path.to_owned();
        Ok(Snapshot { db, format_version: found, options, collection, table, batches, part, intermediates, path, head })
    }

    /// Whether the store still has this generation as its index.
    pub fn is_current(&self) -> bool {
        Head::read(&self.path).is_ok_and(|head| head == self.head)
    }

    /// The records that describe the index.
    pub fn manifest(&self) -> Manifest {
        Manifest {
            format_version: self.format_version,
            options: Some(self.options.clone()),
            collection: Some(self.collection.clone()),
            table: Some(self.table.clone()),
            batches: self.batches.clone(),
            part: self.part.clone(),
            ..Manifest::default()
        }
    }

    pub fn rows(&self) -> TableReader<'_> {
        TableReader::new(&self.db, &self.table)
    }

    pub fn strings(&self) -> StringReader<'_> {
        StringReader::new(&self.db, &self.collection)
    }

    /// Appends a range of the edits to `out`.
    pub fn edits(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        ArrayReader::new(&self.db, self.collection.edit_array()).append(range, out)
    }

    /// Lends `each` a range of the edits in pieces.
    pub fn each_of_edits(&self, mut range: Range<u64>, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut piece = Vec::new();
        while !range.is_empty() {
            let end = range.end.min(range.start + EDIT_PIECE);
            piece.clear();
            self.edits(std::mem::replace(&mut range.start, end)..end, &mut piece).and_then(|()| each(&piece))?;
        }
        Ok(())
    }
}
