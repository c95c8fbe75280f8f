//! Puts the parts of one build together.
//!
//! Every part knows where its rows lie in the whole, and the first word of the suffix before its own first, so its
//! blocks and the LCP at its seam are final. Joining copies the blocks as they are and writes those that two parts share.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::Summary;
use crate::error::{Error, Result};
use crate::runtime::{Job, Resources};
use crate::sort::Route;
use crate::store::proto::{Manifest, Part, Table};
use crate::store::{Db, Draft, Existing, Snapshot, StringWriter};

/// How [`join`] goes about it. Start from `JoinOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct JoinOptions {
    /// Replace a finished index, once the new one is complete.
    pub force: bool,
}

/// Joins the parts that [`build`](crate::build) made with [`BuildOptions::part`](crate::BuildOptions::part), given in
/// any order, into the index `store`.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = |name: &str| folder.path().join(name);
/// # std::fs::write(path("reads.txt"), "GATTACA\nTACA\n")?;
/// let (mut options, resources) = (bwtdb::BuildOptions::default(), bwtdb::Resources::default());
/// for (number, part) in [(1, "first"), (2, "second")] {
///     options.part = Some((number, 2));
///     bwtdb::build(path(part), [path("reads.txt")], &options, &resources)?;
/// }
/// let summary = bwtdb::join(path("idx"), [path("first"), path("second")], &Default::default(), &resources)?;
/// assert_eq!(summary.symbols, 13);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn join(
    store: impl AsRef<Path>,
    parts: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &JoinOptions,
    resources: &Resources,
) -> Result<Summary> {
    let store = store.as_ref();
    let parts = survey(parts.into_iter().map(|path| path.as_ref().to_owned()))?;
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::replace_if(options.force), job)?;
        let first = parts[0].open()?;
        job.phase("copying the parts", first.table.blocks(), 0.7);
        // The strings are one more task beside the parts' rows.
        job.each([None].into_iter().chain(parts.iter().map(Some)), |part| match part {
            None => StringWriter::after(draft.db(), &first.db, &first.collection, &|| job.check())?.finish().map(drop),
            Some(part) => part.copy_blocks(draft.db(), &first.table, job),
        })?;
        job.phase("rank counts", 0, 0.5);
        let spans = parts.iter().map(|found| found.part.span.clone().unwrap_or_default());
        let table = Some(first.table.clone().seal(spans, draft.db(), job)?);
        let manifest = Manifest { table, ..parts[0].whole.clone() };
        Summary::commit(draft, &manifest, Route::Joined { parts: parts.len() as u32 }, job)
    })
}

/// What a part's manifest says. Parts are opened a few at a time, as there may be thousands.
#[derive(PartialEq)]
struct Found {
    path: PathBuf,
    part: Part,
    /// What all parts have in common.
    whole: Manifest,
}

impl Found {
    fn of(path: PathBuf, store: &Snapshot) -> Result<Found> {
        if store.is_prepared() {
            return Err(store.only_prepared());
        }
        let Some(part) = store.part.clone() else {
            let path = path.display();
            return Err(Error::Invalid(format!("{path} is a whole index, not a part: `bwtdb merge` unites those")));
        };
        let whole = Manifest {
            options: Some(store.options.clone()),
            collection: Some(store.collection.clone()),
            table: Some(store.table.clone()),
            batches: store.batches.clone(),
            ..Manifest::default()
        };
        Ok(Found { path, part, whole })
    }

    fn open(&self) -> Result<Snapshot> {
        let store = Snapshot::open_any(&self.path)?;
        if Found::of(self.path.clone(), &store)? != *self {
            return Err(Error::Invalid(format!("{} was replaced during the join", self.path.display())));
        }
        Ok(store)
    }

    fn rows(&self) -> Range<u64> {
        self.part.span.as_ref().map_or(0..0, |span| span.start..span.end)
    }

    fn copy_blocks(&self, db: &Db, table: &Table, job: &Job) -> Result<()> {
        let (store, block_len) = (self.open()?, u64::from(table.block_len));
        let blocks = self.rows().start.div_ceil(block_len)..self.rows().end / block_len;
        let mut runs: Vec<_> = table.families().map(|family| db.run(family)).collect();
        for key in blocks.map(|block| table.key(block)) {
            runs.iter_mut().try_for_each(|run| run.copy(key, &store.db, key))?;
            job.advance(1)?;
        }
        runs.into_iter().try_for_each(|run| run.finish())
    }

    /// Why `other` does not belong with this part.
    fn difference(&self, other: &Found) -> Option<String> {
        if self.part.count != other.part.count {
            Some(format!("are of builds in {} and in {} parts", self.part.count, other.part.count))
        } else if let (Some(ours), Some(theirs)) = (&self.whole.options, &other.whole.options)
            && let Some(option) = ours.difference(theirs)
        {
            Some(format!("were built with different options: {option}"))
        } else if self.whole.collection != other.whole.collection || self.whole.table != other.whole.table {
            Some("were built from different inputs".into())
        } else if self.part.step != other.part.step {
            let steps = format!("`step` is {} and {}", self.part.step, other.part.step);
            Some(format!("were built by different versions of bwtdb, or with different options: {steps}"))
        } else if self.part.number + 1 == other.part.number && self.rows().end != other.rows().start {
            Some("do not meet, as different versions of bwtdb built them: build all parts with one".into())
        } else {
            (self.part.number == other.part.number).then(|| format!("are both part {}", self.part.number))
        }
    }
}

/// The parts in order, if they are just those of one build.
fn survey(paths: impl Iterator<Item = PathBuf>) -> Result<Vec<Found>> {
    let found = paths.map(|path| Snapshot::open_any(&path).and_then(|store| Found::of(path, &store)));
    let mut parts = found.collect::<Result<Vec<Found>>>()?;
    parts.sort_by_key(|found| found.part.number);
    for (a, b) in parts.iter().zip(parts.iter().skip(1)) {
        if let Some(difference) = a.difference(b) {
            return Err(Error::Invalid(format!("{} and {} {difference}", a.path.display(), b.path.display())));
        }
    }
    let count = parts.first().ok_or_else(|| Error::Invalid("no part was given".into()))?.part.count;
    let absent = |number: &u32| parts.binary_search_by_key(number, |found| found.part.number).is_err();
    let missing: Vec<String> = (1..=count).filter(absent).take(20).map(|number| number.to_string()).collect();
    let more = if (count as usize).saturating_sub(parts.len()) > missing.len() { " and more" } else { "" };
    match missing.len() {
        0 => Ok(parts),
        1 => Err(Error::Invalid(format!("part {} of {count} is missing", missing[0]))),
        _ => Err(Error::Invalid(format!("of {count} parts, these are missing: {}{more}", missing.join(", ")))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::BuildOptions;
    use crate::testing::{self, naive};

    #[test]
    fn parts_built_with_any_resources_join_to_the_whole() {
        for seed in 0..10 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let strings = match seed {
                0 => vec![vec![b'G'; 60]; 30],
                1 | 2 => naive::collection(&mut rng, 3, 1500),
                _ => naive::collection(&mut rng, 30, 45),
            };
            let (folder, count, block_len) = (testing::folder(), rng.u32(1..6), [3, 16, 8192][rng.usize(..3)]);
            let mut options = BuildOptions { da: rng.bool(), sa: rng.bool(), ..BuildOptions::default() };
            let mut parts: Vec<_> = (1..=count).map(|number| folder.path().join(format!("part-{number}"))).collect();
            for (number, part) in (1..).zip(&parts) {
                options.part = Some((number, count));
                let mut resources = testing::resources(&mut rng);
                resources.tweaks.block_len = Some(block_len);
                testing::build(part, &strings, &options, &resources).unwrap();
            }
            rng.shuffle(&mut parts);
            let store = folder.path().join("idx");
            join(&store, &parts, &JoinOptions::default(), &Resources::default()).unwrap();
            testing::assert_holds(&store, &strings);
        }
    }

    #[test]
    fn parts_that_do_not_make_one_build_are_refused_by_name() {
        let folder = testing::folder();
        let make = |name: &str, read: &[u8], part, da, step| {
            let options = BuildOptions { part, da, step, ..BuildOptions::default() };
            testing::build(&folder.path().join(name), &[read.to_vec()], &options, &Resources::default()).unwrap();
        };
        make("one", b"GATTACA", Some((1, 2)), false, None);
        make("three", b"GATTACA", Some((2, 3)), false, None);
        make("other", b"GATTAAC", Some((2, 2)), false, None);
        make("da", b"GATTACA", Some((2, 2)), true, None);
        make("step", b"GATTACA", Some((2, 2)), false, Some(2));
        make("whole", b"GATTACA", None, false, None);
        let store = folder.path().join("idx");
        for (names, expected) in [
            (&["one"][..], "part 2 of 2 is missing"),
            (&["three"], "these are missing: 1, 3"),
            (&["one", "one"], "are both part 1"),
            (&["one", "three"], "in 2 and in 3 parts"),
            (&["one", "other"], "different inputs"),
            (&["one", "da"], "different options: `da`"),
            (&["one", "step"], "different options: `step`"),
            (&["one", "whole"], "whole is a whole index"),
        ] {
            let parts = names.iter().map(|name| folder.path().join(name));
            let message = join(&store, parts, &JoinOptions::default(), &Resources::default()).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
            assert!(!store.exists());
        }
        let lone = Snapshot::open(&folder.path().join("one")).err().unwrap().to_string();
        assert!(lone.contains("is part 1 of 2, not a whole index"), "{lone}");
    }
}
