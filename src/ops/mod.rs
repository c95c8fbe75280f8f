//! The public operations. Each has one file that tells it from end to end; the rest is what several of them share.

pub(crate) mod append;
pub(crate) mod build;
pub(crate) mod export;
pub(crate) mod extract;
pub(crate) mod info;
pub(crate) mod join;
pub(crate) mod merge;
pub(crate) mod pack;
pub(crate) mod read;
pub(crate) mod remove;
pub(crate) mod unpack;
pub(crate) mod verify;

mod forecast;
mod grow;
pub(crate) mod overwrite;
mod resume;
mod slips;
mod summary;

#[cfg(test)]
mod archive_tests;
#[cfg(test)]
mod grow_tests;
#[cfg(test)]
mod original_tests;
#[cfg(test)]
mod pairing_tests;
#[cfg(test)]
mod qualities_tests;
#[cfg(test)]
mod recovery_tests;
#[cfg(test)]
mod remove_tests;
#[cfg(test)]
mod verify_tests;

pub use summary::Summary;
