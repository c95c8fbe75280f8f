//! The calls that make, change, archive and describe stores.

use std::path::PathBuf;

use bwtdb::{ExtractFormat, InputFormat, Summary};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::Text;
use crate::errors::exception;
use crate::task::{Limits, Task};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Shape {
    da: bool,
    sa: bool,
    qualities: bool,
    both_strands: bool,
    dna: bool,
    keep_case: bool,
    order: Vec<u8>,
    force: bool,
}

fn figures(summary: Summary) -> (u64, u64, u64) {
    (summary.strings, summary.symbols, summary.store_bytes)
}

fn format(name: Option<&str>) -> PyResult<Option<InputFormat>> {
    name.map(str::parse).transpose().map_err(exception)
}

/// Without `inputs`, the task asks for strings.
#[pyfunction]
pub fn build(
    store: PathBuf,
    inputs: Option<Vec<PathBuf>>,
    input_format: Option<&str>,
    shape: Shape,
    limits: Limits,
) -> PyResult<Task> {
    let mut options = bwtdb::BuildOptions::default();
    Shape {
        da: options.da,
        sa: options.sa,
        qualities: options.qualities,
        both_strands: options.both_strands,
        dna: options.dna,
        keep_case: options.keep_case,
        order: options.order,
        force: options.force,
    } = shape;
    options.input_format = format(input_format)?;
    Task::start(limits, move |worker| match inputs {
        Some(inputs) => bwtdb::build(store, inputs, &options, &worker.resources).map(figures),
        None => bwtdb::build_from_strings(store, worker.strings(), &options, &worker.resources).map(figures),
    })
}

/// Without `inputs`, the task asks for strings.
#[pyfunction]
pub fn append(
    store: PathBuf,
    inputs: Option<Vec<PathBuf>>,
    input_format: Option<&str>,
    limits: Limits,
) -> PyResult<Task> {
    let mut options = bwtdb::AppendOptions::default();
    options.input_format = format(input_format)?;
    Task::start(limits, move |worker| match inputs {
        Some(inputs) => bwtdb::append(store, inputs, &options, &worker.resources).map(figures),
        None => bwtdb::append_from_strings(store, worker.strings(), &options, &worker.resources).map(figures),
    })
}

#[pyfunction]
pub fn merge(store: PathBuf, stores: Vec<PathBuf>, force: bool, limits: Limits) -> PyResult<Task> {
    let mut options = bwtdb::MergeOptions::default();
    options.force = force;
    Task::start(limits, move |worker| bwtdb::merge(store, stores, &options, &worker.resources).map(figures))
}

#[pyfunction]
pub fn remove(store: PathBuf, ranges: Vec<(u64, u64)>, inputs: Vec<String>, limits: Limits) -> PyResult<Task> {
    let mut options = bwtdb::RemoveOptions::default();
    (options.strings, options.inputs) = (ranges.into_iter().map(|(start, end)| start..end).collect(), inputs);
    Task::start(limits, move |worker| bwtdb::remove(store, &options, &worker.resources).map(figures))
}

#[pyfunction]
pub fn pack(
    store: PathBuf,
    archive: PathBuf,
    all_arrays: bool,
    keep_bwt: bool,
    force: bool,
    limits: Limits,
) -> PyResult<Task> {
    let mut options = bwtdb::PackOptions::default();
    (options.all_arrays, options.keep_bwt, options.force) = (all_arrays, keep_bwt, force);
    Task::start(limits, move |worker| Ok(bwtdb::pack(store, archive, &options, &worker.resources)?.archive_bytes))
}

#[pyfunction]
pub fn unpack(archive: PathBuf, store: PathBuf, force: bool, limits: Limits) -> PyResult<Task> {
    let mut options = bwtdb::UnpackOptions::default();
    options.force = force;
    Task::start(limits, move |worker| bwtdb::unpack(archive, store, &options, &worker.resources).map(figures))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Choice {
    format: String,
    ranges: Vec<(u64, u64)>,
    input: Option<String>,
    names: Vec<Vec<u8>>,
    interleaved: bool,
    folder: bool,
    force: bool,
}

#[pyfunction]
pub fn extract(source: PathBuf, output: PathBuf, choice: Choice, limits: Limits) -> PyResult<Task> {
    let mut options = bwtdb::ExtractOptions::default();
    options.format = match &choice.format[..] {
        "lines" => ExtractFormat::Lines,
        "fasta" => ExtractFormat::Fasta,
        "fastq" => ExtractFormat::Fastq,
        "original" => ExtractFormat::Original,
        other => {
            let advice = format!("{other:?} is not a format: use lines, fasta, fastq or original");
            return Err(exception(bwtdb::Error::Invalid(advice)));
        }
    };
    options.strings = choice.ranges.into_iter().map(|(start, end)| start..end).collect();
    (options.input, options.names) = (choice.input, choice.names);
    (options.interleaved, options.folder, options.force) = (choice.interleaved, choice.folder, choice.force);
    Task::start(limits, move |worker| bwtdb::extract(source, output, &options, &worker.resources))
}

#[pyfunction]
pub fn verify(path: PathBuf, deep: bool, limits: Limits) -> PyResult<Task> {
    let mut options = bwtdb::VerifyOptions::default();
    options.deep = deep;
    Task::start(limits, move |worker| bwtdb::verify(path, &options, &worker.resources).map(drop))
}

#[pyfunction]
pub fn info(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyDict>> {
    let (info, fields) = (py.detach(|| bwtdb::info(path)).map_err(exception)?, PyDict::new(py));
    let composition = info.composition.iter().map(|&(symbol, count)| (Text(vec![symbol]), count));
    let pairing = info.inputs.iter().map(|input| input.pairing.map(|pairing| pairing.to_string()));
    fields.set_item("pairing", pairing.collect::<Vec<_>>())?;
    fields.set_item("md5", info.inputs.iter().map(|input| input.md5.clone()).collect::<Vec<_>>())?;
    let inputs = info.inputs.into_iter().map(|input| (input.name, input.strings.start, input.strings.end));
    fields.set_item("format_version", info.format_version)?;
    fields.set_item("strings", info.strings)?;
    fields.set_item("symbols", info.symbols)?;
    fields.set_item("longest", info.longest)?;
    fields.set_item("composition", composition.collect::<Vec<_>>())?;
    fields.set_item("runs", info.runs)?;
    fields.set_item("max_lcp", info.max_lcp)?;
    fields.set_item("mean_lcp", info.mean_lcp)?;
    fields.set_item("inputs", inputs.collect::<Vec<_>>())?;
    fields.set_item("da", info.options.da)?;
    fields.set_item("sa", info.options.sa)?;
    fields.set_item("qualities", info.options.qualities)?;
    fields.set_item("both_strands", info.options.both_strands)?;
    Ok(fields)
}
