//! What a file has beyond its records, so that it can be given back byte for byte.
//!
//! A [`Template`] prints records in the file's usual layout. The [`Tracer`] compares that text with the file as it is
//! read, and notes the differences as edits. The [`Restorer`] prints the records again and applies the edits.
//!
//! ```text
//! usual text   >a␊ACGTAC␊
//! file         >a␊;note␊ACgtac
//! edits        copy 3, insert ";note␊", copy 2, copy 4 in lower case, skip 1
//! ```

mod checksum;
mod restorer;
mod template;
mod tracer;

pub(crate) use self::restorer::Restorer;
use self::template::Template;
pub(super) use self::tracer::{Tap, Tracer};

/// An edit is a number: its kind in so many low bits, and above them the bytes that it covers.
const KIND_BITS: u32 = 3;
/// The kinds up to [`LAST_COPY`] copy bytes of the usual text, which they change as [`changed`] does.
const COPY: u8 = 0;
const LAST_COPY: u8 = 3;
/// Leaves bytes of the usual text out.
const SKIP: u8 = 4;
/// Adds the bytes that follow the edit, which are at most [`LONGEST_INSERT`].
const INSERT: u8 = 5;
const LONGEST_INSERT: u64 = 255;

/// A byte as a copy of this kind gives it. Bit 1 of the kind turns T into U, and then bit 0 gives lower case.
#[inline]
fn changed(byte: u8, kind: u8) -> u8 {
    let byte = if kind & 2 != 0 && byte == b'T' { b'U' } else { byte };
    if kind & 1 != 0 { byte.to_ascii_lowercase() } else { byte }
}
