//! What all work runs within: the budget, threads, progress, the processor, the system, scratch and atomic files.

pub(crate) mod cpu;
mod huge_pages;
mod job;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod output;
mod profile;
mod progress;
mod resources;
mod scratch;
mod size;
mod system;

pub(crate) use huge_pages::HugePages;
pub(crate) use job::{BLOCK_LEN, Job, KEPT_BYTES, Keeping, lock};
pub(crate) use limits::open_file_limit;
pub(crate) use profile::Profile;
#[cfg(test)]
pub(crate) use resources::Tweaks;
pub use resources::{Event, Resources};
pub(crate) use scratch::Scratch;
pub(crate) use size::Size;
pub(crate) use system::system;
