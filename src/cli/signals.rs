//! Ctrl-C and SIGTERM: the work is asked to stop, and the process then ends by the signal, so that a shell loop stops.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level;

use super::{say, terminal};

/// After a signal, work that is stuck in a system call gets so long to stop. Being killed loses nothing but time.
const TIME_TO_STOP: Duration = Duration::from_millis(1200);

/// The signal that has arrived, or 0.
static RECEIVED: AtomicI32 = AtomicI32::new(0);

/// Returns a flag that a signal sets. `then` says how to go on, should the work not stop in time.
pub(super) fn watch(then: &'static str) -> std::io::Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        let stop = stop.clone();
        // Ctrl-C also ends the program that feeds a pipe. The flag must be up before that end of input is seen, so it
        // is set in the handler itself.
        // SAFETY: the handler only stores to atomics, which is safe within a signal.
        unsafe {
            low_level::register(signal, move || {
                RECEIVED.store(signal, SeqCst);
                stop.store(true, SeqCst);
            })?;
        }
    }
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    std::thread::Builder::new().spawn(move || {
        if signals.forever().next().is_some() {
            std::thread::sleep(TIME_TO_STOP);
            terminal::make_way();
            say(format_args!("error: interrupted: {then}"));
            end_if_received();
        }
    })?;
    Ok(stop)
}

/// Ends the process by the signal that has arrived, if one has.
pub(super) fn end_if_received() {
    if let signal @ 1.. = RECEIVED.load(SeqCst) {
        // The first process of a container cannot be ended by a signal of its own, so it says the same with a code.
        if std::process::id() != 1 {
            let _ = low_level::emulate_default_handler(signal);
        }
        low_level::exit(128 + signal);
    }
}
