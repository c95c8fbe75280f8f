//! The keywords of `Index.export`.

use std::path::PathBuf;

use bwtdb::{ExportFormat, ExportOptions, InputsFormat};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The files for the BWT, LCP, DA, SA, qualities and inputs.
pub type Files = [Option<PathBuf>; 6];

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Layout {
    format: String,
    inputs_format: String,
    lcp_bytes: usize,
    lcp_cap: Option<u32>,
    da_bytes: usize,
    terminator: u8,
    range: Option<(u64, u64)>,
    force: bool,
}

pub fn options(files: Files, layout: Layout) -> PyResult<ExportOptions> {
    let mut options = ExportOptions::default();
    [options.bwt, options.lcp, options.da, options.sa, options.qualities, options.inputs] = files;
    options.format = match &layout.format[..] {
        "raw" => ExportFormat::Raw,
        "npy" => ExportFormat::Npy,
        "msbwt" => ExportFormat::Msbwt,
        "fmd" => ExportFormat::Fmd,
        other => return Err(PyValueError::new_err(format!("{other:?} is not a format: use raw, npy, msbwt or fmd"))),
    };
    options.inputs_format = match &layout.inputs_format[..] {
        "raw" => InputsFormat::Raw,
        "digits" => InputsFormat::Digits,
        other => return Err(PyValueError::new_err(format!("{other:?} is not a format of inputs: use raw or digits"))),
    };
    (options.lcp_bytes, options.lcp_cap, options.da_bytes) = (layout.lcp_bytes, layout.lcp_cap, layout.da_bytes);
    (options.terminator, options.force) = (layout.terminator, layout.force);
    options.range = layout.range.map(|(start, end)| start..end);
    Ok(options)
}
