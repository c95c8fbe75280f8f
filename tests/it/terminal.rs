//! What a person sees: the program in a pseudo-terminal, and the screen that its output leaves.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus};
use std::ptr::null_mut;

use crate::support::Sandbox;

/// A shell command whose three streams are a terminal. `$0` is the program.
struct Session {
    child: Child,
    terminal: File,
    columns: usize,
    received: Vec<u8>,
}

impl Session {
    fn start(sandbox: &Sandbox, kind: &str, columns: u16, script: &str) -> Session {
        let mut size = libc::winsize { ws_row: 24, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
        let (mut ours, mut theirs) = (0, 0);
        // SAFETY: openpty writes two descriptors, which nothing else owns.
        let [ours, theirs] = unsafe {
            assert_eq!(libc::openpty(&raw mut ours, &raw mut theirs, null_mut(), null_mut(), &raw mut size), 0);
            // The copies, unlike the originals, are not inherited by the programs of other tests.
            [ours, theirs].map(|descriptor| OwnedFd::from_raw_fd(descriptor).try_clone().unwrap())
        };
        let mut shell = Command::new("bash");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_bwtdb")]).current_dir(sandbox.path("")).env("TERM", kind);
        shell.stdin(theirs.try_clone().unwrap()).stdout(theirs.try_clone().unwrap()).stderr(theirs);
        crate::support::with_default_signals(&mut shell);
        // SAFETY: the two calls are safe between fork and exec. They let Ctrl-C on the terminal reach the shell.
        unsafe {
            shell.pre_exec(|| {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY as _, 0);
                Ok(())
            });
        }
        Session { child: shell.spawn().unwrap(), terminal: ours.into(), columns: columns.into(), received: Vec::new() }
    }

    /// False once the command has closed the terminal.
    fn receive(&mut self) -> bool {
        let mut bytes = [0; 4096];
        let count = self.terminal.read(&mut bytes).unwrap_or(0);
        self.received.extend(&bytes[..count]);
        count > 0
    }

    /// Waits until `text` has been printed so many times.
    fn wait_for(&mut self, text: &str, times: usize) {
        while String::from_utf8_lossy(&self.received).matches(text).count() < times {
            assert!(self.receive(), "{text:?} is not in {:?}", self.screen());
        }
    }

    fn end(mut self) -> (ExitStatus, Vec<String>) {
        while self.receive() {}
        (self.child.wait().unwrap(), self.screen())
    }

    /// The rows of a terminal that wraps long lines.
    fn screen(&self) -> Vec<String> {
        const ERASE_TO_END: char = '\u{1}';
        let (mut rows, mut column) = (vec![Vec::new()], 0);
        for character in String::from_utf8_lossy(&self.received).replace("\x1b[K", "\u{1}").chars() {
            assert_ne!(character, '\x1b', "an escape sequence that this screen does not know");
            if character == '\n' || column == self.columns && !character.is_control() {
                rows.push(Vec::new());
                column = 0;
            }
            let row = rows.last_mut().unwrap();
            match character {
                '\r' | '\n' => column = 0,
                ERASE_TO_END => row.truncate(column),
                _ => {
                    row.resize(row.len().max(column + 1), ' ');
                    row[column] = character;
                    column += 1;
                }
            }
        }
        rows.iter().map(String::from_iter).filter(|row| !row.is_empty()).collect()
    }
}

/// Waits on a pipe that the shell holds open, so that a test can look at a build in progress.
const WAITING_BUILD: &str = r#"mkfifo a-pipe-with-a-long-name; exec 3<>a-pipe-with-a-long-name
    for sample in first second; do "$0" build -o $sample a-pipe-with-a-long-name; done"#;

#[test]
fn ctrl_c_stops_a_shell_loop_and_leaves_no_stale_bar_at_any_width() {
    for columns in [20, 40, 120] {
        let sandbox = Sandbox::new();
        let mut session = Session::start(&sandbox, "xterm", columns, WAITING_BUILD);
        session.wait_for("[00:00:0", 3);
        assert_eq!(session.screen().len(), 1, "{:?}", session.screen());
        session.terminal.write_all(b"\x03").unwrap();
        let (status, screen) = session.end();
        assert_eq!(status.signal(), Some(libc::SIGINT));
        assert_eq!(screen.concat().replace("^C", ""), "error: interrupted: run the same command again to resume");
        assert_eq!(sandbox.list(""), ["a-pipe-with-a-long-name"]);
    }
}

#[test]
fn a_dumb_terminal_gets_lines_of_progress() {
    let sandbox = Sandbox::new();
    sandbox.write("reads", "GATTACA\n");
    let mut session = Session::start(&sandbox, "dumb", 80, r#""$0" build -o idx reads"#);
    session.wait_for("store size", 1);
    assert!(!session.received.contains(&0x1b));
    assert!(session.end().1[0].ends_with(" s] reading reads"));
}

#[test]
fn the_bar_leaves_only_warnings_and_the_summary() {
    let sandbox = Sandbox::new();
    sandbox.write("reads", "GATTACA\n");
    let mut session = Session::start(&sandbox, "xterm", 200, r#""$0" build -o idx reads reads"#);
    session.wait_for("% reading reads", 1);
    let (status, screen) = session.end();
    assert!(status.success() && screen[0].starts_with("warning: the sequences of reads"), "{screen:?}");
    assert!(screen.iter().all(|row| !row.contains("[00:")), "{screen:?}");
}

#[test]
fn the_bar_does_not_erase_results() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA", "TACA"], "");
    for (command, result) in [
        ("export idx --bwt -", "AACCTTGAA$T$A"),
        ("export idx --bwt - | cat", "AACCTTGAA$T$A"),
        ("export idx --bwt /dev/stdout", "AACCTTGAA$T$A"),
        ("extract idx 0", "GATTACA"),
        ("count idx TACA", "TACA\t2"),
    ] {
        let (status, screen) = Session::start(&sandbox, "xterm", 80, &format!(r#""$0" {command}"#)).end();
        assert!(status.success() && screen.iter().any(|row| row == result), "{command}: {screen:?}");
    }
}
