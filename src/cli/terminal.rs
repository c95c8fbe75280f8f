//! Standard error, and the status line at its foot when it is a terminal.
//!
//! The status line is redrawn in place, so it must never wrap, nor share its row with anything else that is printed.

use std::fs::File;
use std::io::{IsTerminal, Write};
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::{LazyLock, Mutex};

use crate::runtime::lock;
use crate::runtime::output::{Output, is_stdout};

const ERASE_LINE: &str = "\r\x1b[K";
/// Left free at the right for the "^C" that a terminal echoes, which would otherwise wrap and strand the line.
const MARGIN: usize = 3;
const USUAL_COLUMNS: usize = 80;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Impossible,
    /// The terminal could have it, but is left to the command's results.
    GivenUp,
    Blank,
    Shown,
}

static STATUS: LazyLock<Mutex<Status>> = LazyLock::new(|| {
    let moves_cursor = std::env::var_os("TERM").is_some_and(|kind| !kind.is_empty() && kind != "dumb");
    Mutex::new(if is_watched() && moves_cursor { Status::Blank } else { Status::Impossible })
});

/// Whether standard error is a terminal.
pub(super) fn is_watched() -> bool {
    std::io::stderr().is_terminal()
}

pub(super) fn has_status_line() -> bool {
    matches!(*lock(&STATUS), Status::Blank | Status::Shown)
}

pub(super) fn has_made_way() -> bool {
    *lock(&STATUS) == Status::GivenUp
}

/// Prints a line on standard error, with flags in place of the library's options.
pub(super) fn say(line: std::fmt::Arguments) {
    let status = &mut *lock(&STATUS);
    erase(status);
    write(&super::flags::spelled(&format!("{line}\n")));
}

/// Prints a warning, which `--quiet` does not silence.
pub(super) fn warn(text: std::fmt::Arguments) {
    say(format_args!("warning: {text}"));
}

/// Draws what `line` makes for so many columns, cut to fit them.
pub(super) fn show_status(line: impl FnOnce(usize) -> String) {
    let status = &mut *lock(&STATUS);
    if matches!(status, Status::Blank | Status::Shown) {
        let columns = columns().saturating_sub(MARGIN);
        write(&format!("{ERASE_LINE}{}", cut(&line(columns), columns)));
        *status = Status::Shown;
    }
}

pub(super) fn clear_status() {
    erase(&mut lock(&STATUS));
}

/// Gives up the status line for the rest of the command, which will print results that may reach the terminal.
pub(super) fn make_way() {
    let status = &mut *lock(&STATUS);
    erase(status);
    if *status == Status::Blank {
        *status = Status::GivenUp;
    }
}

/// [`make_way`], unless standard output is a file. A pipe may well end on the terminal.
pub(super) fn make_way_for_stdout() {
    let stdout = std::io::stdout().as_fd().try_clone_to_owned().and_then(|stdout| File::from(stdout).metadata());
    if !stdout.is_ok_and(|stdout| stdout.is_file()) {
        make_way();
    }
}

/// Makes way if an output is written directly, and so may reach the terminal, where the progress bar would erase it.
pub(super) fn make_way_for(output: &Path) {
    if is_stdout(output) {
        make_way_for_stdout();
    } else if matches!(Output::target(output), Ok(None)) && !output.is_dir() {
        make_way();
    }
}

fn erase(status: &mut Status) {
    if *status == Status::Shown {
        write(ERASE_LINE);
        *status = Status::Blank;
    }
}

/// A log that cannot be written is no reason to fail.
fn write(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

fn columns() -> usize {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: this request writes one `winsize`, and is given one.
    unsafe { libc::ioctl(libc::STDERR_FILENO, libc::TIOCGWINSZ, &raw mut size) };
    if size.ws_col == 0 { USUAL_COLUMNS } else { size.ws_col.into() }
}

/// The start of `text` that is sure to fit. No character takes more than two columns.
fn cut(text: &str, mut columns: usize) -> String {
    let fits = |character: &char| {
        columns.checked_sub(if character.is_ascii() { 1 } else { 2 }).map(|left| columns = left).is_some()
    };
    text.chars().map(|character| if character.is_control() { '?' } else { character }).take_while(fits).collect()
}
