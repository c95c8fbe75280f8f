//! The inner loops. They know nothing of the store.

pub(super) mod bits;
pub(super) mod dictionary;
pub(super) mod entries;
pub(super) mod flags;
pub(super) mod numbers;
pub(super) mod pack;
pub(super) mod rare;
pub(super) mod repeats;
pub(super) mod scatter;
pub(super) mod sort;
pub(super) mod words;
