//! What stops a parser, before the file and the place in it are added.

use std::io;
use std::path::Path;

use super::decompress::WindowTooLarge;
use super::{Room, is_stdin};
use crate::error::Error;
use crate::runtime::Size;

pub(super) enum Fault {
    Io(io::Error),
    /// The file as a whole is of a kind that is not read.
    Foreign(String),
    /// The current record is wrong in this way.
    Bad(String),
    /// The current string has this many symbols, more than the budget allows.
    NoRoom(usize),
    /// A scratch file failed, through no fault of the input.
    Scratch(Error),
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

impl Fault {
    /// `place` is the record and line, or empty if reading had not begun.
    pub fn into_error(self, path: &Path, place: &str, room: &Room) -> Error {
        let file = if is_stdin(path) { "standard input".into() } else { path.display().to_string() };
        let memory =
            |what: String, size| Error::Memory { reason: format!("{file}: {what}"), needed: (room.memory_for)(size) };
        let cause = match self {
            Self::NoRoom(length) => {
                return memory(format!("{place}: a string of {length} symbols"), length as u64);
            }
            Self::Scratch(error) => return error,
            Self::Foreign(cause) => return Error::Input { file, cause },
            Self::Bad(cause) => cause,
            Self::Io(cause) if cause.raw_os_error() == Some(libc::ECANCELED) => return Error::Interrupted,
            Self::Io(cause) if cause.raw_os_error().is_some() => {
                return Error::io(format!("cannot read {file}"), cause);
            }
            Self::Io(cause) => match cause.downcast::<WindowTooLarge>() {
                Ok(WindowTooLarge(size)) => {
                    return memory(format!("its decompression window of {}", Size(size)), size);
                }
                Err(cause) => cause.to_string(),
            },
        };
        let cause = if place.is_empty() { cause } else { format!("{place}: {cause}") };
        Error::Input { file, cause }
    }
}

/// The start of some of the user's bytes, quoted and safe to print.
pub(super) fn excerpt(bytes: &[u8]) -> String {
    const SHOWN: usize = 60;
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    format!("\"{}{more}\"", bytes[..bytes.len().min(SHOWN)].escape_ascii())
}
