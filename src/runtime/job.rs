//! One long-running call: its share of the budget, and its threads.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::limits::open_file_limit;
use super::profile::{self, Profile};
use super::progress::Progress;
use super::{Event, Resources};
use crate::error::{Error, Result};

const MIB: u64 = 1 << 20;
/// The program's code, RocksDB's caches and memtables, and the allocator's slack.
const FIXED_BYTES: u64 = 28 * MIB;
/// A thread's stack, compression contexts and allocator arena.
const THREAD_BYTES: u64 = MIB;
/// The freed memory that the allocator may keep for a thread. No budget counts it.
pub(crate) const KEPT_BYTES: usize = 2 << 20;
/// The least that a thread needs for its own buffers.
const WORK_BYTES: u64 = 15 * MIB;
/// The files that a thread may be writing: one for each array of a table, and then its scans' files.
const THREAD_FILES: u64 = 7;
/// The standard streams, an input, locks, and RocksDB's manifests and logs.
const OWN_FILES: u64 = 20;
/// Rows in a block of a finished array.
pub(crate) const BLOCK_LEN: usize = 8192;

/// Waking a thread can take tens of microseconds, which is as long as a small level takes.
const LONGEST_SPIN: Duration = Duration::from_micros(200);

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
    /// Set while a [`Keeping`] lives.
    pub(super) keeps_freed: AtomicBool,
    /// Whether each thread has a core, so that it may wait for the others without sleeping.
    spins: bool,
    pub(super) progress: Progress,
    pub profile: Option<Arc<Profile>>,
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
        super::system().tune_allocator(KEPT_BYTES);
        let fed = resources.memory.saturating_sub(FIXED_BYTES) / (THREAD_BYTES + WORK_BYTES);
        if fed == 0 {
            return Err(Error::Memory {
                reason: "even the smallest job".into(),
                needed: FIXED_BYTES + THREAD_BYTES + WORK_BYTES,
            });
        }
        // Half the open files are for reading, and a few are the program's own.
        let with_files = ((open_file_limit() / 2).saturating_sub(OWN_FILES) / THREAD_FILES).max(1);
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
            keeps_freed: AtomicBool::new(false),
            spins: std::thread::available_parallelism().is_ok_and(|cores| threads <= cores.get() as u64),
            progress: Progress::new(),
            profile: Profile::from_environment().map(Arc::new),
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(job.threads);
        #[cfg(test)]
        let pool = pool.start_handler(super::cpu::hand_on());
        let pool = pool.build().map_err(|e| Error::io("cannot start threads", std::io::Error::other(e)))?;
        let (result, steps) = pool.install(|| job.task(|| work(&job)));
        let result = result?;
        job.profile.as_ref().map_or(Ok(()), |profile| profile.write(&steps, job.threads))?;
        Ok(result)
    }

    /// Runs a task, and returns its steps too if the job keeps a profile.
    fn task<R>(&self, task: impl FnOnce() -> R) -> (R, String) {
        if self.profile.is_some() { profile::record(task) } else { (task(), String::new()) }
    }

    /// The least budget that leaves `spare` bytes for buffers.
    pub fn memory_for(&self, spare: u64) -> u64 {
        let threads = (spare / WORK_BYTES + 1).min(self.resources.threads as u64);
        FIXED_BYTES + threads * THREAD_BYTES + spare.max(WORK_BYTES)
    }

    /// Lets each thread keep so many freed bytes from phase to phase. Fresh pages would cost a small job much of its time.
    pub fn keep_freed(&self, bytes: usize) -> Keeping<'_> {
        super::system().tune_allocator(bytes);
        self.keeps_freed.store(true, Relaxed);
        Keeping(self)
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
                match self.task(|| self.check().and_then(|()| work(item))) {
                    (Ok(result), steps) => lock(&results).push((number, result, steps)),
                    (Err(cause), _) => {
                        // A failure within another task's own tasks may have interrupted this one first.
                        let mut first = lock(&error);
                        if matches!(*first, None | Some(Error::Interrupted)) {
                            *first = Some(cause);
                        }
                        self.failing.store(true, Relaxed);
                        return;
                    }
                }
            }
        };
        let busy = AtomicUsize::new(helpers);
        profile::end_step();
        rayon::in_place_scope(|scope| {
            for _ in 0..helpers {
                scope.spawn(|_| {
                    worker();
                    if self.spins {
                        // The next tasks often come within microseconds, and this takes them up.
                        rayon::spawn(|| spin_until(|| rayon::yield_now() == Some(rayon::Yield::Executed)));
                    }
                    busy.fetch_sub(1, Relaxed);
                });
            }
            worker();
            if self.spins {
                spin_until(|| busy.load(Relaxed) == 0);
            }
        });
        if let Some(cause) = lock(&error).take() {
            self.failing.store(false, Relaxed);
            return Err(cause);
        }
        let mut results = std::mem::take(&mut *lock(&results));
        results.sort_unstable_by_key(|(number, ..)| *number);
        profile::add_step(|| {
            let tasks: Vec<&str> = results.iter().map(|(.., steps)| steps.as_str()).collect();
            format!(r#"{{"threads":{},"tasks":[{}]}}"#, helpers + 1, tasks.join(","))
        });
        Ok(results.into_iter().map(|(_, result, _)| result).collect())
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

/// Ends [`Job::keep_freed`] when it is dropped.
pub(crate) struct Keeping<'a>(&'a Job);

impl Drop for Keeping<'_> {
    fn drop(&mut self) {
        super::system().tune_allocator(KEPT_BYTES);
        self.0.keeps_freed.store(false, Relaxed);
    }
}

/// Waits for `done` without sleeping, but no longer than [`LONGEST_SPIN`].
fn spin_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() && start.elapsed() < LONGEST_SPIN {
        std::hint::spin_loop();
    }
}

/// Locks a mutex whose data stays valid whatever another thread did.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
