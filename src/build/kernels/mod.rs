//! The inner loops. They know nothing of the store.

pub(super) mod pack;
pub(super) mod sort;
pub(super) mod squeeze;
pub(super) mod words;
