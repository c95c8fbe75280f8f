//! `build` from a prepared store: the strings have been read and each level is sorted, once for all parts.

use std::path::Path;

use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use super::options::BuildOptions;
use crate::error::{Error, Result};
use crate::ops::resume::{self, NO_INPUTS};
use crate::ops::{Summary, forecast};
use crate::runtime::{Job, Resources};
use crate::sort::{self, Prepared};
use crate::store::proto::{Checkpoint, Manifest, Options, PaperState};
use crate::store::{Draft, Existing, Snapshot, StringWriter};

/// How far the sorter has come in a prepared store.
pub(super) fn state(store: &Snapshot) -> Result<&PaperState> {
    let again = "the input was prepared by another version of bwtdb: prepare it again";
    store.intermediates.as_ref().ok_or_else(|| Error::Invalid(again.into()))
}

/// Builds the part that `asked` names, or else the whole index.
pub(super) fn build(store: &Path, from: &Snapshot, asked: &BuildOptions, resources: &Resources) -> Result<Summary> {
    let levels = state(from)?;
    check(from, asked)?;
    let manifest = Manifest { part: asked.stored_part(), table: None, intermediates: None, ..from.manifest() };
    let step = from.part.as_ref().map_or(0, |part| part.step);
    let sources =
        xxh3_64(&[from.collection.encode_to_vec(), from.options.encode_to_vec(), levels.encode_to_vec()].concat())
            .max(1);
    let fresh = Checkpoint { input_stamp: NO_INPUTS, sources, step, ..Checkpoint::default() };

    Job::run_with_block_len(resources, from.table.block_len as usize, |job| {
        let draft = Draft::begin(store, Existing::replace_if(asked.force), job)?;
        let is_same_part =
            |_: &Draft, saved: &Checkpoint| saved.manifest.as_ref().is_some_and(|saved| saved.part == manifest.part);
        let fill = |draft: &Draft| {
            // The join takes the strings from the first part.
            if asked.part.is_none_or(|(number, _)| number == 1) {
                job.phase("copying the strings", 0, 0.05);
                take_strings(draft, from, asked, job)?;
            }
            Ok(manifest.clone())
        };
        let (draft, state) = resume::fill_or_resume(draft, fresh, is_same_part, fill, job)?;
        forecast::forecast_disk(store, &state, true, job);
        let sorted = sort::sort(&draft, Some(Prepared { db: &from.db, state: levels }), state, job)
            .map_err(|error| with_advice(error, "the prepared store is damaged: prepare it again"));
        resume::conclude(draft, sorted, job)
    })
}

/// Gives the draft the strings of a prepared store. A whole index copies them, which checks them. Any other
/// store links them unread, and the join checks them.
pub(super) fn take_strings(draft: &Draft, from: &Snapshot, asked: &BuildOptions, job: &Job) -> Result<()> {
    match asked.stored_part() {
        Some(_) => {
            from.collection.families().try_for_each(|family| draft.db().adopt(family, &from.db, &|| job.check()))
        }
        None => StringWriter::after(draft.db(), &from.db, &from.collection, &|| job.check())?.finish().map(drop),
    }
}

pub(super) fn with_advice(error: Error, advice: &str) -> Error {
    match error {
        Error::Damaged(cause) => Error::Damaged(format!("{cause}; if that happens again, {advice}")),
        other => other,
    }
}

/// The options were fixed when the store was prepared. They may be given again, or left out.
pub(super) fn check(from: &Snapshot, asked: &BuildOptions) -> Result<()> {
    let (given, step) = (asked.stored(), from.part.as_ref().map(|part| part.step));
    let Options { keep_case, dna, both_strands, da, sa, qualities, ref order } = from.options;
    let with_given = Options {
        keep_case: keep_case || given.keep_case,
        dna: dna || given.dna,
        both_strands: both_strands || given.both_strands,
        da: da || given.da,
        sa: sa || given.sa,
        qualities: qualities || given.qualities,
        order: if given.order.is_empty() { order.clone() } else { given.order },
    };
    let difference = from.options.difference(&with_given);
    let difference = difference.or((asked.step.is_some() && asked.step != step).then(|| "`step`".into()));
    Err(Error::Invalid(match difference {
        Some(option) => format!("the input was prepared with other options: {option}"),
        None if asked.prepare && (asked.part.is_some() || !from.is_share()) => {
            "the input is a prepared store already".into()
        }
        None if asked.keep_intermediates => "`keep_intermediates` needs the reads, not a prepared store".into(),
        None => return Ok(()),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{self, naive};

    #[test]
    fn parts_of_a_prepared_store_join_with_plain_ones_to_the_whole() {
        for seed in 0..8 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (strings, folder, count) = (naive::collection(&mut rng, 30, 70), testing::folder(), rng.u32(1..5));
            let (prepared, block_len) = (folder.path().join("prepared"), [3, 16, 8192][rng.usize(..3)]);
            let options = BuildOptions { da: rng.bool(), sa: rng.bool(), ..BuildOptions::default() };
            let mut resources = || {
                let mut resources = testing::resources(&mut rng);
                resources.tweaks.block_len = Some(block_len);
                resources
            };
            let preparing = BuildOptions { prepare: true, ..options.clone() };
            testing::build(&prepared, &strings, &preparing, &resources()).unwrap();

            let parts: Vec<_> = (1..=count).map(|number| folder.path().join(format!("part-{number}"))).collect();
            for (number, part) in (1..).zip(&parts) {
                let asked = Some((number, count));
                match number {
                    3 => testing::build(part, &strings, &BuildOptions { part: asked, ..options.clone() }, &resources()),
                    _ => crate::build(
                        part,
                        [&prepared],
                        &BuildOptions { part: asked, ..Default::default() },
                        &resources(),
                    ),
                }
                .unwrap();
            }
            let (joined, whole) = (folder.path().join("joined"), folder.path().join("whole"));
            crate::join(&joined, &parts, &Default::default(), &Resources::default()).unwrap();
            testing::assert_holds(&joined, &strings);
            crate::build(&whole, [&prepared], &options, &resources()).unwrap();
            testing::assert_holds(&whole, &strings);
        }
    }

    #[test]
    fn a_prepared_store_is_taken_for_nothing_else() {
        let (folder, resources) = (testing::folder(), Resources::default());
        let (prepared, store) = (folder.path().join("prepared"), folder.path().join("idx"));
        let options = BuildOptions { prepare: true, da: true, ..BuildOptions::default() };
        testing::build(&prepared, &[b"GATTACA".to_vec()], &options, &resources).unwrap();
        let with = |options| crate::build(&store, [&prepared], &options, &resources).err();
        for (error, expected) in [
            (with(BuildOptions { sa: true, ..Default::default() }), "other options: `sa`"),
            (with(BuildOptions { step: Some(2), ..Default::default() }), "other options: `step`"),
            (with(options.clone()), "prepared store already"),
            (crate::join(&store, [&prepared], &Default::default(), &resources).err(), "is only prepared"),
            (Snapshot::open(&prepared).err(), "is only prepared"),
        ] {
            assert!(error.as_ref().is_some_and(|error| error.to_string().contains(expected)), "{error:?}");
        }
        assert!(!store.exists());
    }
}
