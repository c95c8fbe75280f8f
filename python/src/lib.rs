//! `bwtdb._native`, on which the Python package in `../bwtdb` is built. That package has the documentation, the default
//! values and the result types. `_native.pyi` states what is here.

mod errors;
mod export;
#[cfg(target_os = "linux")]
mod fork;
mod index;
mod questions;
mod stores;
mod task;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        errors::StoreError,
        index::Index,
        stores::{append, build, extract, info, merge, pack, remove, unpack, verify},
        task::Task,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command line, and returns its exit code.
    #[pyfunction]
    fn run(py: Python, args: Vec<OsString>) -> u8 {
        py.detach(|| bwtdb::cli::run(args))
    }
}

/// Symbols or a name, which become a `str`. Bytes that are not UTF-8 are escaped as Python does in file names.
struct Text(Vec<u8>);

impl<'py> IntoPyObject<'py> for Text {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        match str::from_utf8(&self.0) {
            Ok(text) => Ok(text.into_pyobject(py)?.into_any()),
            Err(_) => self.0.into_pyobject(py)?.call_method1("decode", ("utf-8", "surrogateescape")),
        }
    }
}
