//! The disk that a build will take.

use std::path::Path;

use crate::runtime::{Event, Job};
use crate::store::proto::{Checkpoint, Manifest};

/// Says how much disk the build will take, and warns if there is less.
pub(super) fn forecast_disk(store: &Path, state: &Checkpoint, job: &Job) {
    let Some(Manifest { options: Some(options), collection: Some(all), part, .. }) = &state.manifest else { return };
    let (symbols, parts) = ((all.strings + all.length) as f64, part.as_ref().map_or(1, |part| part.count));
    let number_bytes = (all.strings as f64).log2() / 8.0 + 1.0;
    // Bytes a symbol, measured on 150 bp reads: what every part holds, and what the parts divide.
    let (mut shared, mut divided) = (1.2, 5.0);
    for (stored, bytes) in [(options.da, number_bytes), (options.sa, 1.5)] {
        if stored {
            (shared, divided) = (shared + bytes, divided + bytes);
        }
    }
    if options.sa && !options.da {
        shared += number_bytes;
    }
    if options.qualities {
        shared += 0.6;
    }
    // A prepared store, whose count of parts is 0, has only what is shared.
    let own = if parts == 0 { 0.0 } else { divided / f64::from(parts) };
    let peak = (symbols * (shared + own)) as u64 + all.name_bytes / 2 + (1 << 20);
    job.tell(Event::Note(&format!(
        "{} strings, {symbols} symbols; expect a peak of {} on disk",
        all.strings,
        in_units(peak)
    )));
    if let Ok(disk) = rustix::fs::statvfs(store)
        && let free = disk.f_bavail.saturating_mul(disk.f_frsize)
        && free < peak
    {
        job.tell(Event::Warning(&format!(
            "only {} are free at {}: the build may not fit",
            in_units(free),
            store.display()
        )));
    }
}

/// A size in the largest binary unit that it fills.
fn in_units(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(4);
    let unit = ["B", "KiB", "MiB", "GiB", "TiB"][power as usize];
    format!("{:.2} {unit}", bytes as f64 / (1u64 << (10 * power)) as f64)
}
