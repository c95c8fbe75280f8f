//! A record of one job for the benchmark: the processor time of its tasks, and the bytes of its blocks.
//!
//! It is kept only if the environment names a file in `BWTDB_PROFILE`, which then gets one JSON object. Work is a list
//! of steps that follow one another. A step is a number of nanoseconds, the name of a phase that begins, or an object
//! with `tasks` that up to `threads` threads take in order, each of them a list of steps again.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;

use super::lock;
use crate::error::{IoContext, Result};

/// One block in so many is compressed again, to see what that would save.
const SAMPLE_EVERY: usize = 31;

pub(crate) struct Profile {
    path: PathBuf,
    families: Mutex<BTreeMap<&'static str, Bytes>>,
}

#[derive(Default)]
struct Bytes {
    blocks: usize,
    raw: usize,
    stored: usize,
    /// The sampled blocks as stored, and after zstd level 1 has had them too.
    sample: [usize; 2],
}

thread_local! {
    /// The steps of the task that this thread is running, and the thread's clock where they end.
    static STEPS: RefCell<Option<(Vec<String>, u64)>> = const { RefCell::new(None) };
}

impl Profile {
    pub(super) fn from_environment() -> Option<Profile> {
        std::env::var_os("BWTDB_PROFILE").map(|path| Profile { path: path.into(), families: Mutex::default() })
    }

    /// Counts a block of a column family. `shrink` compresses the stored block again, and returns its length.
    pub fn count_block(&self, family: &'static str, raw: usize, stored: usize, shrink: impl FnOnce() -> usize) {
        let mut families = lock(&self.families);
        let bytes = families.entry(family).or_default();
        if bytes.blocks.is_multiple_of(SAMPLE_EVERY) {
            bytes.sample = [bytes.sample[0] + stored, bytes.sample[1] + shrink().min(stored)];
        }
        (bytes.blocks, bytes.raw, bytes.stored) = (bytes.blocks + 1, bytes.raw + raw, bytes.stored + stored);
    }

    /// Writes the file, given the steps of the whole job.
    pub(super) fn write(&self, steps: &str, threads: usize) -> Result<()> {
        let family = |(name, Bytes { raw, stored, sample, .. }): (&&str, &Bytes)| {
            format!(r#""{name}":{{"raw":{raw},"stored":{stored},"sample":{sample:?}}}"#)
        };
        let families = lock(&self.families).iter().map(family).collect::<Vec<_>>().join(",");
        let all = clock(libc::CLOCK_PROCESS_CPUTIME_ID);
        let json = format!(r#"{{"threads":{threads},"nanoseconds":{all},"families":{{{families}}},"steps":{steps}}}"#);
        std::fs::write(&self.path, json).cannot("write", &self.path)
    }
}

/// Runs a task, and returns its steps too.
pub(super) fn record<R>(task: impl FnOnce() -> R) -> (R, String) {
    let outer = STEPS.replace(Some((Vec::new(), clock(libc::CLOCK_THREAD_CPUTIME_ID))));
    let result = task();
    end_step();
    (result, format!("[{}]", STEPS.replace(outer).unwrap_or_default().0.join(",")))
}

/// Makes a step of the time that this thread's task has run since its last.
pub(super) fn end_step() {
    STEPS.with_borrow_mut(|task| {
        if let Some((steps, since)) = task {
            let now = clock(libc::CLOCK_THREAD_CPUTIME_ID);
            steps.push((now - std::mem::replace(since, now)).to_string());
        }
    });
}

/// Adds a step to this thread's task, in the place of the time since [`end_step`].
pub(super) fn add_step(step: impl FnOnce() -> String) {
    STEPS.with_borrow_mut(|task| {
        if let Some((steps, since)) = task {
            steps.push(step());
            *since = clock(libc::CLOCK_THREAD_CPUTIME_ID);
        }
    });
}

/// Marks the beginning of a phase. Only the plain characters of its name are kept, as it may hold a user's file name.
pub(super) fn phase(name: &str) {
    end_step();
    add_step(|| format!("\"{}\"", name.replace(|c: char| !(c.is_ascii_alphanumeric() || " ,:-".contains(c)), "_")));
}

fn clock(which: libc::clockid_t) -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a live value of the type that the call fills in.
    unsafe { libc::clock_gettime(which, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}
