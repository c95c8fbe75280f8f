//! The library's errors as Python's exceptions.

use std::io::{self, ErrorKind};

use bwtdb::Error;
use pyo3::exceptions::{PyIndexError, PyKeyboardInterrupt, PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    bwtdb,
    StoreError,
    PyOSError,
    "A store or an archive is damaged, unfinished, too new or replaced."
);

/// `ENOSPC`, which has this value on Linux, macOS and the BSDs.
const NO_SPACE: i32 = 28;

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // Python chooses the subclass of `OSError` by the number.
        Error::Io { cause, .. } => match cause.raw_os_error() {
            Some(number) => PyOSError::new_err((number, message)),
            None => io::Error::new(cause.kind(), message).into(),
        },
        Error::DiskFull(_) => PyOSError::new_err((NO_SPACE, message)),
        Error::NotAStore(path) if !path.exists() => io::Error::new(ErrorKind::NotFound, message).into(),
        Error::Exists(_) => io::Error::new(ErrorKind::AlreadyExists, message).into(),
        Error::Busy(_) => io::Error::new(ErrorKind::WouldBlock, message).into(),
        Error::Input { .. } | Error::Invalid(_) | Error::NotBuilt(_) => PyValueError::new_err(message),
        Error::OutOfRange(_) => PyIndexError::new_err(message),
        Error::Memory { .. } => PyMemoryError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        _ => StoreError::new_err(message),
    }
}
