//! The one error type of the library.

use std::io;
use std::path::PathBuf;

/// What the library's calls return.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Each message names the cause and, where there is one, the remedy.
///
/// A message names an option by its field, as in `` `both_strands` `` or `` `format=npy` ``.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused something.
    #[error("{action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was being done, with the path.
        action: String,
        /// The system's answer.
        cause: io::Error,
    },
    /// An input file cannot be read as a set of strings.
    #[error("{file}: {cause}")]
    #[non_exhaustive]
    Input {
        /// The file as the caller named it.
        file: String,
        /// What is wrong, after the record and line where they are known.
        cause: String,
    },
    /// An option or argument makes no sense; the message says what would.
    #[error("{0}")]
    Invalid(String),
    /// A position, range or string number is not in the index; the message says which are.
    #[error("{0}")]
    OutOfRange(String),
    /// The index lacks this array: `"da"`, `"sa"` or `"qualities"`.
    #[error("{}", not_built(.0))]
    NotBuilt(&'static str),
    /// The memory budget is too small for the job.
    #[error("{reason} needs more memory: use `memory={}M` or more", needed.div_ceil(1 << 20))]
    #[non_exhaustive]
    Memory {
        /// What does not fit.
        reason: String,
        /// The least budget that would do, in bytes.
        needed: u64,
    },
    /// The path holds no store.
    #[error("{} is not a bwtdb store", .0.display())]
    NotAStore(PathBuf),
    /// The path holds a store whose first build has not finished.
    #[error("{} is unfinished: run the command that began it again to complete it", .0.display())]
    Unfinished(PathBuf),
    /// The path holds a finished store, and replacing it was not asked for.
    #[error("{} already holds an index: use `force` to replace it", .0.display())]
    Exists(PathBuf),
    /// Another process is writing to the store.
    #[error("{} is being written by another process", .0.display())]
    Busy(PathBuf),
    /// The store or archive was written by a later version.
    #[error("format version {found} is newer than this program's {supported}: upgrade bwtdb")]
    #[non_exhaustive]
    NewerFormat {
        /// The version that was found.
        found: u32,
        /// The newest version that this library reads.
        supported: u32,
    },
    /// Stored data is missing or is not what was written.
    #[error("damaged data: {0}")]
    Damaged(String),
    /// The file system has no room left.
    #[error("the disk is full ({0}): make room and run the same command again")]
    DiskFull(String),
    /// The database failed for another reason.
    #[error("storage error: {0}")]
    Storage(String),
    /// The caller asked the job to stop.
    #[error("interrupted")]
    Interrupted,
    /// The caller's own callback failed. [`Error::callback`] makes it, and `downcast` gives the error back.
    #[error(transparent)]
    Callback(Box<dyn std::error::Error + Send + Sync>),
}

fn not_built(array: &str) -> String {
    match array {
        "qualities" => "this index has no qualities: build it with `qualities` to keep them".into(),
        _ => format!("this index has no {} array: build it with `{array}` to store one", array.to_uppercase()),
    }
}

impl Error {
    /// Wraps an error of the caller's, with which a callback can end the call that it was given to.
    ///
    /// ```
    /// use std::io::Write;
    ///
    /// fn list(index: &bwtdb::Index, out: &mut std::fs::File) -> bwtdb::Result<()> {
    ///     let write = |kmer: &[u8], _: &[u64]| out.write_all(kmer).map_err(bwtdb::Error::callback);
    ///     index.kmers(31, &Default::default(), &Default::default(), write)
    /// }
    /// ```
    pub fn callback(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Callback(cause.into())
    }

    /// Wraps a system error, telling a full disk from the rest.
    pub(crate) fn io(action: impl Into<String>, cause: io::Error) -> Self {
        let action = action.into();
        match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull(action),
            _ => Self::Io { action, cause },
        }
    }
}

/// Adds the action and its path to a system error.
pub(crate) trait IoContext<T> {
    /// The error reads "cannot `verb` `path`".
    fn cannot(self, verb: &str, path: &std::path::Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn cannot(self, verb: &str, path: &std::path::Path) -> Result<T> {
        self.map_err(|cause| Error::io(format!("cannot {verb} {}", path.display()), cause))
    }
}
