//! An open index. Quick calls answer at once, and long ones return a [`Task`].

use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::sync::Arc;

use bwtdb::{KmerOptions, OverlapOptions, RepeatOptions, Scan};
use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::Text;
use crate::errors::exception;
use crate::export::{self, Files, Layout};
use crate::questions::{self, Matching, options, sign};
use crate::task::{Limits, Task, Worker};

/// The least and greatest count, and whether k-mers are canonical and counted by input.
type Counting = (u64, Option<u64>, bool, bool);

#[pyclass(frozen, module = "bwtdb._native")]
pub struct Index {
    index: ManuallyDrop<Arc<bwtdb::Index>>,
    process: u32,
}

impl Drop for Index {
    fn drop(&mut self) {
        // In a child of `fork`, closing the database could wait for a lock whose thread is gone.
        if self.process == std::process::id() {
            // SAFETY: the field is dropped only here, and never used again.
            unsafe { ManuallyDrop::drop(&mut self.index) }
        }
    }
}

impl Index {
    fn ask<T: Send>(&self, py: Python, ask: impl FnOnce(&bwtdb::Index) -> bwtdb::Result<T> + Send) -> PyResult<T> {
        py.detach(|| ask(&self.index)).map_err(exception)
    }

    fn start<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        &self,
        limits: Limits,
        work: impl FnOnce(&bwtdb::Index, &Worker) -> bwtdb::Result<T> + Send + 'static,
    ) -> PyResult<Task> {
        let index = Arc::clone(&self.index);
        Task::start(limits, move |worker| work(&index, worker))
    }
}

/// Fills a new NumPy array with what `convert` makes of the values that `scan` gives for so many positions.
fn fill<'a, T: Copy, U: Element + Send>(
    out: &Bound<PyAny>,
    scan: impl FnOnce(u64) -> bwtdb::Result<Scan<'a, T>> + Send,
    convert: impl Fn(T) -> U + Send,
) -> PyResult<()> {
    let buffer = PyBuffer::<U>::get(out)?;
    if buffer.readonly() || !buffer.is_c_contiguous() {
        return Err(PyValueError::new_err("the array cannot be filled"));
    }
    // SAFETY: these are writable, aligned and contiguous values of `U` that live as long as `buffer`. The package
    // passes only arrays that it has just made, which no other thread can reach.
    let mut rest = unsafe { std::slice::from_raw_parts_mut(buffer.buf_ptr().cast::<U>(), buffer.item_count()) };
    let filled = out.py().detach(move || {
        let mut scan = scan(rest.len() as u64)?;
        while let Some(values) = scan.next_slice()? {
            let (now, later) = rest.split_at_mut(values.len());
            now.iter_mut().zip(values).for_each(|(slot, &value)| *slot = convert(value));
            rest = later;
        }
        Ok(())
    });
    filled.map_err(exception)
}

fn kmer_options((min_count, max_count, canonical, by_input): Counting) -> KmerOptions {
    let mut options = KmerOptions::default();
    (options.min_count, options.max_count) = (min_count, max_count);
    (options.canonical, options.by_input) = (canonical, by_input);
    options
}

#[pymethods]
impl Index {
    #[new]
    fn open(py: Python, path: PathBuf, cache: u64) -> PyResult<Index> {
        let index = py.detach(|| bwtdb::Index::open_with_cache(path, cache)).map_err(exception)?;
        Ok(Index { index: ManuallyDrop::new(Arc::new(index)), process: std::process::id() })
    }

    /// The positions, the strings and the alphabet.
    fn shape(&self) -> (u64, u64, &[u8]) {
        (self.index.positions(), self.index.strings(), self.index.alphabet())
    }

    fn is_current(&self) -> bool {
        self.index.is_current()
    }

    fn value(&self, py: Python, array: &str, position: u64, terminator: u8) -> PyResult<u64> {
        self.ask(py, |index| match array {
            "bwt" => Ok(index.bwt(position)?.unwrap_or(terminator).into()),
            "lcp" => Ok(index.lcp(position)?.into()),
            "sa" => Ok(index.sa(position)?.into()),
            _ => index.da(position),
        })
    }

    fn fill(&self, array: &str, start: u64, out: &Bound<PyAny>, terminator: u8) -> PyResult<()> {
        let (index, rows) = (&self.index, |len: u64| start..start.saturating_add(len));
        match array {
            "bwt" => fill(out, |len| index.scan_bwt(rows(len)), move |symbol| symbol.unwrap_or(terminator)),
            "lcp" => fill(out, |len| index.scan_lcp(rows(len)), |lcp| lcp),
            "sa" => fill(out, |len| index.scan_sa(rows(len)), |offset| offset),
            _ => fill(out, |len| index.scan_da(rows(len)), |string| string),
        }
    }

    fn string(&self, py: Python, number: u64) -> PyResult<Text> {
        self.ask(py, |index| index.string(number).map(Text))
    }

    fn name(&self, py: Python, number: u64) -> PyResult<Text> {
        self.ask(py, |index| index.name(number).map(Text))
    }

    fn qualities(&self, py: Python, number: u64) -> PyResult<Text> {
        self.ask(py, |index| index.qualities(number).map(Text))
    }

    fn interval(&self, py: Python, pattern: &[u8]) -> PyResult<(u64, u64)> {
        self.ask(py, |index| index.interval(pattern).map(|rows| (rows.start, rows.end)))
    }

    fn count(&self, py: Python, pattern: &[u8]) -> PyResult<u64> {
        self.ask(py, |index| index.count(pattern))
    }

    fn export(&self, files: Files, layout: Layout, limits: Limits) -> PyResult<Task> {
        let options = export::options(files, layout)?;
        self.start(limits, move |index, worker| index.export(&options, &worker.resources))
    }

    fn count_many(&self, patterns: Vec<Vec<u8>>, matching: Option<Matching>, limits: Limits) -> PyResult<Task> {
        self.start(limits, move |index, worker| questions::count(index, &patterns, matching, worker))
    }

    fn count_by_input(&self, patterns: Vec<Vec<u8>>, matching: Matching, limits: Limits) -> PyResult<Task> {
        self.start(limits, move |index, worker| index.count_by_input(&patterns, &options(matching), &worker.resources))
    }

    fn locate(
        &self,
        patterns: Vec<Vec<u8>>,
        matching: Option<Matching>,
        limit: Option<u64>,
        limits: Limits,
    ) -> PyResult<Task> {
        self.start(limits, move |index, worker| questions::locate(index, &patterns, matching, limit, worker))
    }

    fn grep(&self, patterns: Vec<Vec<u8>>, matching: Matching, mates: bool, limits: Limits) -> PyResult<Task> {
        let mut options = options(matching);
        options.mates = mates;
        self.start(limits, move |index, worker| index.grep(&patterns, &options, &worker.resources))
    }

    fn mems(&self, queries: Vec<Vec<u8>>, min_length: usize, limits: Limits) -> PyResult<Task> {
        self.start(limits, move |index, worker| {
            let fields =
                |mems: Vec<bwtdb::Mem>| mems.iter().map(|mem| (mem.start, mem.end, mem.hits)).collect::<Vec<_>>();
            Ok(index.mems(&queries, min_length, &worker.resources)?.into_iter().map(fields).collect::<Vec<_>>())
        })
    }

    fn locate_mems(&self, queries: Vec<Vec<u8>>, min_length: usize, places: u64, limits: Limits) -> PyResult<Task> {
        self.start(limits, move |index, worker| {
            worker.stream(|push| {
                index.locate_mems(&queries, min_length, places, &worker.resources, |query, mem, places| {
                    let places = places.iter().map(|at| (at.string, at.offset, sign(at.strand), at.mismatches));
                    push((query, (mem.start, mem.end, mem.hits), places.collect::<Vec<_>>()))
                })
            })
        })
    }

    fn kmers(&self, k: usize, counting: Counting, limits: Limits) -> PyResult<Task> {
        let options = kmer_options(counting);
        self.start(limits, move |index, worker| {
            let resources = &worker.resources;
            if options.by_input {
                worker.stream(|push| {
                    index.kmers(k, &options, resources, |kmer, counts| push((Text(kmer.to_vec()), counts.to_vec())))
                })
            } else {
                worker.stream(|push| {
                    index.kmers(k, &options, resources, |kmer, counts| push((Text(kmer.to_vec()), counts[0])))
                })
            }
        })
    }

    fn spectrum(&self, k: usize, counting: Counting, limits: Limits) -> PyResult<Task> {
        self.start(limits, move |index, worker| index.spectrum(k, &kmer_options(counting), &worker.resources))
    }

    fn overlaps(&self, min_length: usize, reverse_complement: bool, limits: Limits) -> PyResult<Task> {
        let mut options = OverlapOptions::default();
        options.reverse_complement = reverse_complement;
        self.start(limits, move |index, worker| {
            worker.stream(|push| {
                index.overlaps(min_length, &options, &worker.resources, |overlap| {
                    let ([first, second], [first_start, second_start]) = (overlap.strings, overlap.starts);
                    push((first, second, overlap.length, first_start, second_start, sign(overlap.strand)))
                })
            })
        })
    }

    fn repeats(&self, min_length: u32, top: Option<u64>, limits: Limits) -> PyResult<Task> {
        let mut options = RepeatOptions::default();
        (options.min_length, options.top) = (min_length, top);
        self.start(limits, move |index, worker| {
            worker.stream(|push| {
                index.repeats(&options, &worker.resources, |repeat| {
                    push((Text(repeat.sequence.to_vec()), repeat.occurrences))
                })
            })
        })
    }
}
