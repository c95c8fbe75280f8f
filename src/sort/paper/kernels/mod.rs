//! The inner loops. They know nothing of the store.

pub(super) mod flags;
pub(super) mod pack;
pub(super) mod scatter;
pub(super) mod sort;
pub(super) mod squeeze;
pub(super) mod words;
