//! What a caller grants a long-running call: memory, threads, a progress report and a way to stop it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// What a long-running call may use, and how it keeps in touch with its caller.
///
/// ```
/// let resources = bwtdb::Resources::default().memory(256 << 20).threads(2);
/// ```
#[derive(Clone)]
pub struct Resources {
    pub(super) memory: u64,
    pub(super) threads: usize,
    pub(super) observer: Option<Observer>,
    pub(crate) stop: Arc<AtomicBool>,
    /// `None` leaves the level to the store, which chooses for speed.
    pub(crate) zstd_level: Option<i32>,
    #[cfg(test)]
    pub(crate) tweaks: Tweaks,
}

/// Lets tests reach, on tiny inputs, the paths that large ones take.
#[cfg(test)]
#[derive(Clone, Default)]
pub(crate) struct Tweaks {
    /// Replaces [`Job::spare`](super::Job::spare).
    pub spare: Option<usize>,
    /// Replaces [`Job::block_len`](super::Job::block_len).
    pub block_len: Option<usize>,
    /// Replaces the spacing of cuts that the sample chooses, as far as the alphabet allows it.
    pub sparseness: Option<u32>,
    /// Counts down the writes to the store; the one that finds it at zero fails.
    pub writes_left: Option<Arc<std::sync::atomic::AtomicI64>>,
    pub usage: Arc<std::sync::Mutex<Usage>>,
}

/// What a job has asked of the store that it writes.
#[cfg(test)]
#[derive(Default)]
pub(crate) struct Usage {
    /// The raw bytes that were looked up in each column family.
    pub read: std::collections::BTreeMap<&'static str, usize>,
    /// Each open iterator has a clone of this.
    pub iterators: Arc<()>,
    pub most_iterators: usize,
}

/// News from a long-running call.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A phase with this name begins.
    Phase(&'a str),
    /// An estimate of the share of the whole job that is done, from 0 to 1.
    Progress(f64),
    /// Something the user would like to know.
    Note(&'a str),
    /// Something the user should look into.
    Warning(&'a str),
}

impl Default for Resources {
    /// All cores, and one gibibyte, or less where the machine, the process's cgroup or its limits have no room for that.
    fn default() -> Self {
        Self {
            memory: super::memory::default_budget().0,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            observer: None,
            stop: Arc::default(),
            zstd_level: None,
            #[cfg(test)]
            tweaks: Tweaks::default(),
        }
    }
}

impl fmt::Debug for Resources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resources")
            .field("memory", &self.memory)
            .field("threads", &self.threads)
            .field("zstd_level", &self.zstd_level)
            .finish_non_exhaustive()
    }
}

impl Resources {
    /// Bounds the resident memory, in bytes, of a process that does nothing else.
    #[must_use]
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = bytes;
        self
    }

    /// Bounds the worker threads. Fewer are used if memory or the limit on open files would not feed them all.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads.max(1);
        self
    }

    /// Compresses what is written to the store at this zstd level, from 1 to 19, which trades time for disk.
    ///
    /// A level outside that range counts as the nearest within it. The arrays do not depend on the level.
    #[must_use]
    pub fn zstd_level(mut self, level: i32) -> Self {
        self.zstd_level = Some(level.clamp(1, 19));
        self
    }

    /// Has `observer` called, from any thread, with each [`Event`].
    #[must_use]
    pub fn observer(mut self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.observer = Some(Arc::new(observer));
        self
    }

    /// Makes the call end with [`Error::Interrupted`](crate::Error::Interrupted) soon after `flag` is set.
    #[must_use]
    pub fn stop_flag(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stop = flag;
        self
    }
}
