//! Progress on standard error: a bar on a terminal, plain lines in a log.

use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle};

use super::say;
use crate::Event;
use crate::runtime::lock;

const TICKS: f64 = 10_000.0;
/// Within a phase, a log gets a line so often.
const LOG_EVERY: Duration = Duration::from_secs(60);

pub(super) struct Progress {
    quiet: bool,
    bar: Option<ProgressBar>,
    start: Instant,
    /// The current phase, and when the log last heard of it.
    logged: Mutex<(String, Instant)>,
}

impl Progress {
    pub fn new(quiet: bool) -> Progress {
        let bar = (!quiet && std::io::stderr().is_terminal()).then(|| {
            let template = "[{elapsed_precise}] {bar:24} {percent:>3}% {left}{wide_msg}";
            let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
            let style = style.with_key("left", |state: &ProgressState, out: &mut dyn std::fmt::Write| {
                let _ = out.write_str(&time_left(state.elapsed(), state.fraction().into()));
            });
            let bar = ProgressBar::new(TICKS as u64).with_style(style);
            bar.enable_steady_tick(Duration::from_millis(200));
            bar
        });
        Progress { quiet, bar, start: Instant::now(), logged: Mutex::new((String::new(), Instant::now())) }
    }

    pub fn show(&self, event: Event) {
        match (event, &self.bar) {
            (Event::Warning(text), _) => self.line(format_args!("warning: {text}")),
            _ if self.quiet => {}
            (Event::Note(text), _) => self.line(format_args!("{text}")),
            (Event::Phase(name), Some(bar)) => bar.set_message(name.to_owned()),
            (Event::Progress(done), Some(bar)) => bar.set_position((done * TICKS) as u64),
            (Event::Phase(name), None) => {
                *lock(&self.logged) = (name.to_owned(), Instant::now());
                self.log(name);
            }
            (Event::Progress(done), None) => {
                let (name, last) = &mut *lock(&self.logged);
                if last.elapsed() >= LOG_EVERY {
                    *last = Instant::now();
                    self.log(&format!("{:.0}% {}{name}", 100.0 * done, time_left(self.start.elapsed(), done)));
                }
            }
        }
    }

    pub fn clear(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }

    fn log(&self, text: &str) {
        say(format_args!("[{:8.2} s] {text}", self.start.elapsed().as_secs_f64()));
    }

    fn line(&self, line: std::fmt::Arguments) {
        match &self.bar {
            Some(bar) => bar.suspend(|| say(line)),
            None => say(line),
        }
    }
}

/// Empty until enough is done for a guess.
fn time_left(elapsed: Duration, done: f64) -> String {
    if done < 0.02 {
        return String::new();
    }
    format!("about {:#} left, ", HumanDuration(elapsed.mul_f64((1.0 - done).max(0.0) / done)))
}
