//! The limits that the system sets on the process.

/// Raises the limit on open files as far as is useful and allowed, and returns it.
pub(crate) fn open_file_limit() -> u64 {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    const USEFUL: u64 = 8192;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let (current, wanted) = (current.unwrap_or(USEFUL), maximum.unwrap_or(USEFUL).min(USEFUL));
    let raised = current < wanted && setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum }).is_ok();
    if raised { wanted } else { current }
}
