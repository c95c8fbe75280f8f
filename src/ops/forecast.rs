//! The disk that a build will take.

use std::path::Path;

use crate::runtime::{Event, Job, Size};
use crate::store::proto::{Checkpoint, Manifest};

/// From about this length on, the cuts are ordered by doubling.
const LONG: u64 = 500;

/// Says how much disk the build will take, and warns if there is less. The levels may be in a `prepared` store.
pub(super) fn forecast_disk(store: &Path, state: &Checkpoint, prepared: bool, job: &Job) {
    let Some(Manifest { options: Some(options), collection: Some(all), part, .. }) = &state.manifest else { return };
    let (symbols, parts) = (
        (all.strings + all.length) as f64,
        part.as_ref().map_or(1, |part| if part.number == 0 { 0 } else { part.count }),
    );
    // Bytes a symbol, measured: what every part holds, and what the parts divide. Long strings take rounds of doubling.
    let (mut shared, mut divided) = (if all.longest < LONG { 4.4 } else { 6.5 }, 0.5);
    let number_bytes = if options.da || options.sa { (all.strings as f64).log2() / 8.0 + 1.0 } else { 0.0 };
    let offset_bytes = if options.sa { (all.longest.max(1) as f64).log2() / 8.0 + 0.5 } else { 0.0 };
    shared += number_bytes + offset_bytes + if options.qualities { 0.6 } else { 0.0 };
    divided += if options.da { number_bytes } else { 0.0 } + offset_bytes;
    // A prepared store has only what is shared. A part that is built from it has none of that.
    let own = if parts == 0 { 0.0 } else { divided / f64::from(parts) };
    if let Some(part) = part.as_ref().filter(|part| part.share > 0 && all.longest < LONG) {
        // A share has all the strings for a while, and its own range of the cuts.
        shared = shared / f64::from(part.count) + if options.qualities { 1.0 } else { 0.4 };
    }
    let bytes_a_symbol = if prepared { 0.4 + 3.0 * own } else { shared + own };
    let peak = (symbols * bytes_a_symbol) as u64 + all.name_bytes / 2 + (1 << 20);
    job.tell(Event::Note(&format!(
        "{} strings, {symbols} symbols; expect a peak of {} on disk",
        all.strings,
        Size(peak)
    )));
    if let Ok(disk) = rustix::fs::statvfs(store)
        && let free = disk.f_bavail.saturating_mul(disk.f_frsize)
        && free < peak
    {
        job.tell(Event::Warning(&format!(
            "only {} are free at {}: the build may not fit",
            Size(free),
            store.display()
        )));
    }
}
