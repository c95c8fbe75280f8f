//! Ranges as they are typed.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

pub(super) type Bounds = (Bound<u64>, Bound<u64>);

/// `START..END`, either of which may be left out, or one number.
pub(super) fn parse(text: &str) -> Result<Bounds, &'static str> {
    let bound =
        |text: &str, kind: fn(u64) -> Bound<u64>| if text.is_empty() { Ok(Unbounded) } else { text.parse().map(kind) };
    let bounds = match text.split_once("..") {
        Some((start, end)) => bound(start, Included).and_then(|start| Ok((start, bound(end, Excluded)?))),
        None => text.parse().map(|only| (Included(only), Included(only))),
    };
    bounds.map_err(|_| "expected a number, or START..END such as 0..10, 5.. or ..10, counted from 0 and without END")
}
