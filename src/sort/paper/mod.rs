//! The algorithm of Bonizzoni, Della Vedova, Nicosia, Previtali and Rizzi, with phrases for strings.
//!
//! 1. [`partition_suffixes`] sorts the suffixes that begin l symbols before their cut, for each l: B_l and N_l. It
//!    also rolls the words Q_l^p of those that are *distinct*, as they differ from the one before them within their
//!    cut's context. The others are *duplicates*.
//! 2. For each pass p, [`merge_suffixes`] refines I_X^p, E^p and Lcp_p, among the distinct suffixes.
//! 3. [`interleave`] reads the B_l in the order of I_X. Each distinct suffix brings its run of duplicates.
//!
//! Suffixes whose first words differ never meet, so steps 2 and 3 work on [`pieces`]: ranges of first words.

pub(super) mod arrays;
pub(super) mod chunk;
pub(super) mod interleave;
mod lists;
pub(super) mod merge_suffixes;
pub(super) mod partition_suffixes;
pub(super) mod pieces;
mod q_arrays;
pub(crate) mod trace;
