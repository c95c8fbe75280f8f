//! A job's phases, and the share of its work that is done.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::system;
use super::{Event, Job, lock, profile};
use crate::error::Result;

pub(super) struct Progress {
    phase: Mutex<Phase>,
    /// Units of the current phase that are done, and the number at which the observer is told next.
    done: AtomicU64,
    next_report: AtomicU64,
}

impl Progress {
    pub fn new() -> Progress {
        let phase = Mutex::new(Phase { units: 0, from: 0.0, to: 0.0, limit: 1.0 });
        Progress { phase, done: AtomicU64::new(0), next_report: AtomicU64::new(0) }
    }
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
    /// Begins a phase of `units` of work (0 if unknown) that is about `share` of all that remains.
    pub fn phase(&self, name: &str, units: u64, share: f64) {
        profile::phase(name);
        if !self.keeps_freed.load(Relaxed) {
            system().release_freed_memory();
        }
        let mut phase = lock(&self.progress.phase);
        *phase = Phase { units, from: phase.to, to: phase.after(share), ..*phase };
        drop(phase);
        self.progress.done.store(0, Relaxed);
        self.progress.next_report.store(0, Relaxed);
        self.tell(Event::Phase(name));
    }

    /// Runs `work`, whose phases together are about `share` of all that remains.
    pub fn stage<R>(&self, share: f64, work: impl FnOnce() -> R) -> R {
        let outer = *lock(&self.progress.phase);
        lock(&self.progress.phase).limit = outer.after(share);
        let result = work();
        lock(&self.progress.phase).limit = outer.limit;
        result
    }

    /// Counts work of the current phase, and fails if the job should stop. Call it many times a second.
    pub fn advance(&self, units: u64) -> Result<()> {
        let done = self.progress.done.fetch_add(units, Relaxed) + units;
        if done >= self.progress.next_report.load(Relaxed) {
            let Phase { units, from, to, .. } = *lock(&self.progress.phase);
            self.progress.next_report.store(done + units / 256, Relaxed);
            if units > 0 {
                let within = (done as f64 / units as f64).min(1.0);
                self.tell(Event::Progress(from + (to - from) * within));
            }
        }
        self.check()
    }
}
