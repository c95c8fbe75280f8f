//! The ways in which suffixes get sorted, as a summary names them.

/// How the suffixes were sorted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    /// By the paper's algorithm, `step` symbols a pass.
    Paper { step: u32, passes: u32 },
    /// Only within each level, for the parts of a build to carry on from.
    Prepared,
    /// Only a range of the cuts, for a preparation to carry on from.
    Share,
    /// By the parts of one build, which were then put together.
    Joined { parts: u32 },
    /// Finished indexes were united, with each other and with any new strings.
    United { unions: u32 },
    /// All strings were sorted afresh, as that cost less than uniting the finished indexes, or as they did not fit.
    Rebuilt,
    /// The rows of some strings were taken out of a finished index.
    Subtracted,
    /// The strings that remain were sorted afresh, as that cost less, or as the BWT did not fit the memory.
    RestRebuilt,
    /// Not at all: they came sorted, from one store or from an archive that keeps every array.
    Copied,
}

impl std::fmt::Display for Route {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Route::Paper { step, passes } => {
                let (passes, step) = (counted(*passes, "pass", "passes"), counted(*step, "symbol", "symbols"));
                write!(f, "the paper's algorithm, {passes} of {step}")
            }
            Route::Prepared => f.write_str("prepared for a build with `part`"),
            Route::Share => f.write_str("one share of the cuts ordered, for a build with `prepare`"),
            Route::Joined { parts } => write!(f, "{} joined", counted(*parts, "part", "parts")),
            Route::United { unions } => {
                write!(f, "merged in {}, with no old suffixes sorted again", counted(*unions, "step", "steps"))
            }
            Route::Rebuilt => f.write_str("all strings sorted afresh, which cost less than merging"),
            Route::Subtracted => f.write_str("rows taken out, with no remaining suffixes sorted again"),
            Route::RestRebuilt => f.write_str("the remaining strings sorted afresh"),
            Route::Copied => f.write_str("copied, with nothing to sort"),
        }
    }
}

fn counted(count: u32, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
