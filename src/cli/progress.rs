//! Progress on standard error: a bar on a terminal, plain lines anywhere else.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::HumanDuration;

use super::{say, terminal, warn};
use crate::Event;
use crate::runtime::lock;

const REDRAW_EVERY: Duration = Duration::from_millis(200);
/// Within a phase, a log gets a line so often, and a terminal that cannot have the bar more often.
const LOG_EVERY: Duration = Duration::from_secs(60);
const TERMINAL_LOG_EVERY: Duration = Duration::from_secs(10);
/// Results that come sooner than this have the terminal to themselves.
const QUICK: Duration = Duration::from_secs(2);
/// The bar takes a quarter of the line, up to so many columns.
const WIDEST_BAR: usize = 24;

pub(super) struct Progress {
    quiet: bool,
    start: Instant,
    state: Mutex<State>,
}

struct State {
    phase: String,
    /// The share of the whole job that is done.
    done: f64,
    /// When the log last got a line.
    logged: Instant,
    finished: bool,
}

impl Progress {
    pub fn start(quiet: bool) -> Arc<Progress> {
        let start = Instant::now();
        let state = Mutex::new(State { phase: String::new(), done: 0.0, logged: start, finished: false });
        let progress = Arc::new(Progress { quiet, start, state });
        if !quiet && terminal::has_status_line() {
            let progress = progress.clone();
            // Without this thread the bar still moves with each phase.
            let _ = std::thread::Builder::new().spawn(move || {
                while !lock(&progress.state).finished {
                    std::thread::sleep(REDRAW_EVERY);
                    progress.draw(&lock(&progress.state));
                }
            });
        }
        progress
    }

    pub fn show(&self, event: Event) {
        match event {
            Event::Warning(text) => warn(format_args!("{text}")),
            _ if self.quiet => {}
            Event::Note(text) => say(format_args!("{text}")),
            Event::Phase(name) => {
                let state = &mut *lock(&self.state);
                state.phase = name.to_owned();
                self.draw(state);
                self.log(state, "");
            }
            Event::Progress(done) => {
                let state = &mut *lock(&self.state);
                state.done = done;
                let since = state.logged.elapsed();
                if since >= LOG_EVERY || since >= TERMINAL_LOG_EVERY && terminal::is_watched() {
                    self.log(state, &format!("{:.0}% {}", 100.0 * done, time_left(self.start.elapsed(), done)));
                }
            }
        }
    }

    /// Takes the bar off the screen for good.
    pub fn finish(&self) {
        lock(&self.state).finished = true;
        terminal::clear_status();
    }

    fn draw(&self, state: &State) {
        if state.finished || state.phase.is_empty() {
            return;
        }
        terminal::show_status(|columns| {
            let (elapsed, width) = (self.start.elapsed(), WIDEST_BAR.min(columns / 4));
            let (seconds, filled) = (elapsed.as_secs(), ((state.done * width as f64) as usize).min(width));
            format!(
                "[{:02}:{:02}:{:02}] {}{} {:>3.0}% {}{}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60,
                "#".repeat(filled),
                "-".repeat(width - filled),
                100.0 * state.done,
                time_left(elapsed, state.done),
                state.phase,
            )
        });
    }

    fn log(&self, state: &mut State, figures: &str) {
        state.logged = Instant::now();
        let needless = terminal::has_status_line() || terminal::has_made_way() && self.start.elapsed() < QUICK;
        if !state.finished && !needless {
            say(format_args!("[{:8.2} s] {figures}{}", self.start.elapsed().as_secs_f64(), state.phase));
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
