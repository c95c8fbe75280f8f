//! What long work runs within: a memory budget, threads, a progress report and a way to stop.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Result};

const MIB: u64 = 1 << 20;
/// The program's code, RocksDB's caches and memtables, and the allocator's slack.
const FIXED_BYTES: u64 = 28 * MIB;
/// A thread's stack, compression contexts and allocator arena.
const THREAD_BYTES: u64 = MIB;
/// The least that a thread needs for its own buffers.
const WORK_BYTES: u64 = 15 * MIB;
/// The files that a thread may be writing.
const THREAD_FILES: u64 = 8;
/// Rows in a block of a finished array.
const BLOCK_LEN: usize = 8192;

type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// What a long-running call may use, and how it keeps in touch with its caller.
///
/// ```
/// let resources = bwtdb::Resources::default().memory(256 << 20).threads(2);
/// ```
#[derive(Clone)]
pub struct Resources {
    memory: u64,
    threads: usize,
    observer: Option<Observer>,
    stop: Arc<AtomicBool>,
    #[cfg(test)]
    pub(crate) tweaks: Tweaks,
}

/// Lets tests reach, on tiny inputs, the paths that large ones take.
#[cfg(test)]
#[derive(Clone, Default)]
pub(crate) struct Tweaks {
    /// Replaces [`Job::spare`].
    pub spare: Option<usize>,
    /// Replaces [`Job::block_len`].
    pub block_len: Option<usize>,
    /// Counts down the writes to the store; the one that finds it at zero fails.
    pub writes_left: Option<Arc<std::sync::atomic::AtomicI64>>,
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
    /// One gibibyte and all cores.
    fn default() -> Self {
        Self {
            memory: 1 << 30,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            observer: None,
            stop: Arc::default(),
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

    /// Has `observer` called, from any thread, with each [`Event`].
    #[must_use]
    pub fn observer(mut self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.observer = Some(Arc::new(observer));
        self
    }

    /// Makes the call end with [`Error::Interrupted`] soon after `flag` is set.
    #[must_use]
    pub fn stop_flag(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stop = flag;
        self
    }
}

/// One long-running call.
pub(crate) struct Job {
    pub threads: usize,
    /// Bytes that the job's own buffers may take, all threads together.
    pub spare: usize,
    /// Rows in a block of the arrays of a new store.
    pub block_len: usize,
    pub resources: Resources,
    /// Set while a failed [`Job::each`] waits for its other workers.
    failing: AtomicBool,
    phase: Mutex<Phase>,
    done: AtomicU64,
    next_report: AtomicU64,
}

/// The current phase has `units` of work and takes the job from `from` to `to` of the whole.
#[derive(Clone, Copy)]
struct Phase {
    units: u64,
    from: f64,
    to: f64,
    /// Where the innermost [`Job::stage`] ends.
    limit: f64,
}

impl Phase {
    fn after(self, share: f64) -> f64 {
        self.to + (self.limit - self.to) * if share > 0.0 { share.min(1.0) } else { 0.0 }
    }
}

impl Job {
    /// Runs `work` on a pool of its own, or refuses at once a budget in which nothing fits.
    pub fn run<R: Send>(resources: &Resources, work: impl FnOnce(&Job) -> Result<R> + Send) -> Result<R> {
        let block_len = BLOCK_LEN;
        #[cfg(test)]
        let block_len = resources.tweaks.block_len.unwrap_or(block_len);
        Job::run_with_block_len(resources, block_len, work)
    }

    /// [`Job::run`] for a store that must have blocks of a given length.
    pub fn run_with_block_len<R: Send>(
        resources: &Resources,
        block_len: usize,
        work: impl FnOnce(&Job) -> Result<R> + Send,
    ) -> Result<R> {
        let fed = resources.memory.saturating_sub(FIXED_BYTES) / (THREAD_BYTES + WORK_BYTES);
        if fed == 0 {
            return Err(Error::Memory {
                reason: "even the smallest job".into(),
                needed: FIXED_BYTES + THREAD_BYTES + WORK_BYTES,
            });
        }
        // Half the open files are RocksDB's to read.
        let with_files = ((open_file_limit() / 2).saturating_sub(THREAD_FILES * 2) / THREAD_FILES).max(1);
        let threads = fed.min(with_files).min(resources.threads as u64);
        let spare = resources.memory - FIXED_BYTES - threads * THREAD_BYTES;
        let spare = usize::try_from(spare).unwrap_or(usize::MAX);
        #[cfg(test)]
        let spare = resources.tweaks.spare.unwrap_or(spare);
        let job = Job {
            threads: threads as usize,
            spare,
            block_len,
            resources: resources.clone(),
            failing: AtomicBool::new(false),
            phase: Mutex::new(Phase { units: 0, from: 0.0, to: 0.0, limit: 1.0 }),
            done: AtomicU64::new(0),
            next_report: AtomicU64::new(0),
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(job.threads).build();
        let pool = pool.map_err(|e| Error::io("cannot start threads", std::io::Error::other(e)))?;
        pool.install(|| work(&job))
    }

    /// The least budget that leaves `spare` bytes for buffers.
    pub fn memory_for(&self, spare: u64) -> u64 {
        let threads = (spare / WORK_BYTES + 1).min(self.resources.threads as u64);
        FIXED_BYTES + threads * THREAD_BYTES + spare.max(WORK_BYTES)
    }

    /// Applies `work` to the items on all threads, starting them in order. The first error ends it.
    pub fn each<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.each_on(self.threads, items, work)
    }

    /// [`Job::each`] on at most `threads` threads.
    pub fn each_on<T: Send, R: Send>(
        &self,
        threads: usize,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let items: Vec<T> = items.into_iter().collect();
        let helpers = items.len().min(self.threads).min(threads).saturating_sub(1);
        let results = Mutex::new(Vec::with_capacity(items.len()));
        let queue = Mutex::new(items.into_iter().enumerate());
        let error = Mutex::new(None);
        let worker = || {
            loop {
                let Some((number, item)) = lock(&queue).next() else { return };
                match self.check().and_then(|()| work(item)) {
                    Ok(result) => lock(&results).push((number, result)),
                    Err(cause) => {
                        // Recorded before the flag is raised, so that the others' `Interrupted` never hides it.
                        lock(&error).get_or_insert(cause);
                        self.failing.store(true, Relaxed);
                        return;
                    }
                }
            }
        };
        rayon::in_place_scope(|scope| {
            (0..helpers).for_each(|_| scope.spawn(|_| worker()));
            worker();
        });
        if let Some(cause) = lock(&error).take() {
            self.failing.store(false, Relaxed);
            return Err(cause);
        }
        let mut results = std::mem::take(&mut *lock(&results));
        results.sort_unstable_by_key(|(number, _)| *number);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    /// Begins a phase of `units` of work (0 if unknown) that is about `share` of all that remains.
    pub fn phase(&self, name: &str, units: u64, share: f64) {
        release_freed_memory();
        let mut phase = lock(&self.phase);
        *phase = Phase { units, from: phase.to, to: phase.after(share), ..*phase };
        drop(phase);
        self.done.store(0, Relaxed);
        self.next_report.store(0, Relaxed);
        self.tell(Event::Phase(name));
    }

    /// Runs `work`, whose phases together are about `share` of all that remains.
    pub fn stage<R>(&self, share: f64, work: impl FnOnce() -> R) -> R {
        let outer = *lock(&self.phase);
        lock(&self.phase).limit = outer.after(share);
        let result = work();
        lock(&self.phase).limit = outer.limit;
        result
    }

    /// Counts work of the current phase, and fails if the job should stop. Call it many times a second.
    pub fn advance(&self, units: u64) -> Result<()> {
        let done = self.done.fetch_add(units, Relaxed) + units;
        if done >= self.next_report.load(Relaxed) {
            let Phase { units, from, to, .. } = *lock(&self.phase);
            self.next_report.store(done + units / 256, Relaxed);
            if units > 0 {
                let within = (done as f64 / units as f64).min(1.0);
                self.tell(Event::Progress(from + (to - from) * within));
            }
        }
        self.check()
    }

    /// Fails if the job should stop.
    pub fn check(&self) -> Result<()> {
        if self.resources.stop.load(Relaxed) || self.failing.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    pub fn tell(&self, event: Event<'_>) {
        if let Some(observer) = &self.resources.observer {
            observer(event);
        }
    }
}

/// Locks a mutex whose data stays valid whatever another thread did.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Raises the limit on open files as far as is useful and allowed, and returns it.
pub(crate) fn open_file_limit() -> u64 {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    const USEFUL: u64 = 8192;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let (current, wanted) = (current.unwrap_or(USEFUL), maximum.unwrap_or(USEFUL).min(USEFUL));
    let raised = current < wanted && setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum }).is_ok();
    if raised { wanted } else { current }
}

/// glibc keeps what one phase freed in per-thread arenas, where it would add to the next phase's peak.
fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: malloc_trim has no preconditions and is thread-safe.
    unsafe {
        libc::malloc_trim(0);
    }
}
