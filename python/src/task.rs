//! A long call, on a thread of its own.
//!
//! That thread never touches Python. It sends messages, which the calling thread takes one at a time. So the GIL is
//! free while the call works, Ctrl-C is seen at once, and the user's callbacks and iterators run where they were made.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bwtdb::{Error, Event, Resources};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::exception;

/// Messages that wait for Python. With no room for another, the call waits too.
const WAITING_MESSAGES: usize = 4;
/// The items of a streamed answer that go in one message.
const BATCH: usize = 4096;
const CHECK_SIGNALS_EVERY: Duration = Duration::from_millis(50);

/// The memory and the threads that the user allows, where they said.
pub type Limits = (Option<u64>, Option<usize>);
type Value = Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>;
/// Its kind is one of those that `_task.py` handles.
type Message = (&'static str, Value);

/// The working thread's side of a task.
pub struct Worker {
    pub resources: Resources,
    stop: Arc<AtomicBool>,
    messages: SyncSender<Message>,
    strings: Mutex<Receiver<Vec<Vec<u8>>>>,
}

impl Worker {
    /// Fails if the task has been cancelled.
    pub fn check(&self) -> bwtdb::Result<()> {
        if self.stop.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Runs `work`, and sends the items that it pushes in batches.
    pub fn stream<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        &self,
        work: impl FnOnce(&mut (dyn FnMut(T) -> bwtdb::Result<()> + Send)) -> bwtdb::Result<()>,
    ) -> bwtdb::Result<()> {
        let mut batch = Vec::new();
        work(&mut |item| {
            batch.push(item);
            if batch.len() < BATCH { Ok(()) } else { send(&self.messages, "items", std::mem::take(&mut batch)) }
        })?;
        send(&self.messages, "items", batch)
    }

    /// The strings that Python feeds. If it gives up, the stop flag is set before they end.
    pub fn strings(&self) -> impl Iterator<Item = Vec<u8>> + Send {
        let batches = std::iter::from_fn(|| {
            send(&self.messages, "hungry", ()).ok()?;
            lock(&self.strings).recv().ok().filter(|batch| !batch.is_empty())
        });
        batches.fuse().flatten()
    }
}

fn send(
    messages: &SyncSender<Message>,
    kind: &'static str,
    value: impl for<'py> IntoPyObject<'py> + Send + 'static,
) -> bwtdb::Result<()> {
    messages.send((kind, Box::new(|py| value.into_py_any(py)))).map_err(|_| Error::Interrupted)
}

#[pyclass(frozen, module = "bwtdb._native")]
pub struct Task {
    stop: Arc<AtomicBool>,
    messages: Mutex<Receiver<Message>>,
    strings: Mutex<Option<Sender<Vec<Vec<u8>>>>>,
    /// A child of `fork` inherits the task but not its thread.
    process: u32,
}

impl Task {
    pub fn start<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        (memory, threads): Limits,
        work: impl FnOnce(&Worker) -> bwtdb::Result<T> + Send + 'static,
    ) -> PyResult<Task> {
        let ((sender, messages), (feed, strings)) = (mpsc::sync_channel(WAITING_MESSAGES), mpsc::channel());
        let (stop, events) = (Arc::<AtomicBool>::default(), sender.clone());
        let mut resources = Resources::default().stop_flag(stop.clone()).observer(move |event| {
            // A task that nobody listens to is being stopped.
            let _ = match event {
                Event::Phase(name) => send(&events, "phase", name.to_owned()),
                Event::Progress(done) => send(&events, "progress", done),
                Event::Note(text) => send(&events, "note", text.to_owned()),
                Event::Warning(text) => send(&events, "warning", text.to_owned()),
                _ => Ok(()),
            };
        });
        resources = memory.into_iter().fold(resources, Resources::memory);
        resources = threads.into_iter().fold(resources, Resources::threads);
        let worker = Worker { resources, stop: stop.clone(), messages: sender, strings: Mutex::new(strings) };
        std::thread::Builder::new().spawn(move || {
            let result = work(&worker);
            let _ = worker.messages.send(("result", Box::new(|py| result.map_err(exception)?.into_py_any(py))));
        })?;
        Ok(Task { stop, messages: Mutex::new(messages), strings: Mutex::new(Some(feed)), process: std::process::id() })
    }
}

#[pymethods]
impl Task {
    /// Waits for the next message. The last is the result, or else the call's error is raised.
    fn next(&self, py: Python) -> PyResult<(&'static str, Py<PyAny>)> {
        if self.process != std::process::id() {
            return Err(PyRuntimeError::new_err("a call that began before a fork cannot go on in the child"));
        }
        loop {
            py.check_signals()?;
            match py.detach(|| lock(&self.messages).recv_timeout(CHECK_SIGNALS_EVERY)) {
                Ok((kind, value)) => return Ok((kind, value(py)?)),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("the call failed")),
            }
        }
    }

    /// Answers "hungry" with more strings, or with none at their end.
    fn feed(&self, strings: Vec<Vec<u8>>) {
        lock(&self.strings).iter().zip([strings]).for_each(|(feed, strings)| drop(feed.send(strings)));
    }

    /// Stops the call if it is still running, and waits until it has cleaned up or there is another Ctrl-C.
    fn cancel(&self, py: Python) -> PyResult<()> {
        self.stop.store(true, Relaxed);
        if self.process == std::process::id() {
            lock(&self.strings).take();
            let next = || lock(&self.messages).recv_timeout(CHECK_SIGNALS_EVERY).err();
            while py.detach(next) != Some(RecvTimeoutError::Disconnected) {
                py.check_signals()?;
            }
        }
        Ok(())
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
