//! `build` from the shares of a preparation: the strings have been read, and each share has a range of the cuts in order.

use std::path::{Path, PathBuf};

use prost::Message;
use xxhash_rust::xxh3::Xxh3Default;

use super::options::BuildOptions;
use super::prepared;
use crate::error::{Error, Result};
use crate::ops::Summary;
use crate::ops::forecast::forecast_disk;
use crate::ops::resume::{self, NO_INPUTS};
use crate::runtime::{Job, Resources};
use crate::sort;
use crate::store::proto::{Checkpoint, Manifest, PaperState};
use crate::store::{Draft, Existing, Family, Snapshot};

/// What a share's manifest says. Shares are opened one at a time, as there may be hundreds.
#[derive(PartialEq)]
struct Share {
    path: PathBuf,
    number: u32,
    count: u32,
    manifest: Manifest,
    state: PaperState,
}

impl Share {
    fn open(path: &Path) -> Result<(Share, Snapshot)> {
        let invalid = |what: &str| Error::Invalid(format!("{} {what}", path.display()));
        let store = Snapshot::is_at(path).then(|| Snapshot::open_any(path)).transpose()?;
        let store = store
            .filter(Snapshot::is_share)
            .ok_or_else(|| invalid("is not a share: if the first input is a share, all must be"))?;
        let state = prepared::state(&store)?.clone();
        let (number, count) = store.part.as_ref().map_or((0, 0), |part| (part.share, part.count));
        let manifest = Manifest { part: None, ..store.manifest() };
        Ok((Share { path: path.to_owned(), number, count, manifest, state }, store))
    }

    fn reopen(&self) -> Result<Snapshot> {
        let (now, store) = Share::open(&self.path)?;
        let replaced = || Error::Invalid(format!("{} was replaced during the build", self.path.display()));
        (now == *self).then_some(store).ok_or_else(replaced)
    }

    /// Whether both are of the same strings and options, and so have divided the cuts alike.
    fn goes_with(&self, other: &Share) -> bool {
        let rule = |share: &Share| PaperState { first_level: Vec::new(), ..share.state.clone() };
        let (ours, theirs) = (&self.manifest, &other.manifest);
        (self.count, &ours.options, &ours.collection, rule(self))
            == (other.count, &theirs.options, &theirs.collection, rule(other))
    }
}

/// The shares in order, if they are just those of one preparation.
fn survey(inputs: &[impl AsRef<Path>]) -> Result<Vec<Share>> {
    let mut shares = inputs.iter().map(|path| Ok(Share::open(path.as_ref())?.0)).collect::<Result<Vec<_>>>()?;
    shares.sort_by_key(|share| share.number);
    for (a, b) in shares.iter().zip(&shares[1..]) {
        let flaw = match a.goes_with(b) {
            false => "are shares of different preparations".into(),
            true if a.number == b.number => format!("are both share {}", a.number),
            true => continue,
        };
        return Err(Error::Invalid(format!("{} and {} {flaw}", a.path.display(), b.path.display())));
    }
    let count = shares[0].count;
    match (1..=count).find(|&number| shares.get(number as usize - 1).is_none_or(|share| share.number != number)) {
        Some(number) => Err(Error::Invalid(format!("share {number} of {count} is missing"))),
        None => Ok(shares),
    }
}

/// Carries on from the shares in `inputs`, to a prepared store, a part or the whole index.
pub(super) fn build(
    store: &Path,
    inputs: &[impl AsRef<Path>],
    asked: &BuildOptions,
    resources: &Resources,
) -> Result<Summary> {
    let shares = survey(inputs)?;
    let first = shares[0].reopen()?;
    prepared::check(&first, asked)?;
    let manifest = Manifest { part: asked.stored_part(), table: None, ..first.manifest() };
    let first_level = shares.iter().flat_map(|share| share.state.first_level.iter().copied()).collect();
    let paper_state = PaperState { first_level, ..shares[0].state.clone() };
    let mut sources = Xxh3Default::new();
    [manifest.encode_to_vec(), paper_state.encode_to_vec()].iter().for_each(|bytes| sources.update(bytes));
    let (sources, step) = (sources.digest().max(1), first.part.as_ref().map_or(0, |part| part.step));
    let fresh =
        Checkpoint { input_stamp: NO_INPUTS, sources, step, paper_state: Some(paper_state), ..Checkpoint::default() };

    Job::run_with_block_len(resources, first.table.block_len as usize, |job| {
        let draft = Draft::begin(store, Existing::replace_if(asked.force), job)?;
        let fill = |draft: &Draft| {
            job.phase("gathering the shares", shares.len() as u64, 0.05);
            prepared::take_strings(draft, &first, asked, job)?;
            for share in &shares {
                draft.db().adopt(Family::N, &share.reopen()?.db, &|| job.check())?;
                job.advance(1)?;
            }
            Ok(manifest.clone())
        };
        let (draft, state) = resume::fill_or_resume(draft, fresh, |_, _| true, fill, job)?;
        forecast_disk(store, &state, false, job);
        let advice = "a share is damaged: order the shares again";
        let sorted = sort::sort(&draft, None, state, job).map_err(|error| prepared::with_advice(error, advice));
        resume::conclude(draft, sorted, job)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{self, naive};

    fn share(
        folder: &Path,
        (name, part): (&str, (u32, u32)),
        strings: &[Vec<u8>],
        options: &BuildOptions,
        resources: &Resources,
    ) -> PathBuf {
        let options = BuildOptions { prepare: true, part: Some(part), ..options.clone() };
        testing::build(&folder.join(name), strings, &options, resources).unwrap();
        folder.join(name)
    }

    #[test]
    fn shares_that_are_ordered_with_any_resources_give_the_whole() {
        for seed in 0..16 {
            let (folder, mut rng) = (testing::folder(), fastrand::Rng::with_seed(seed));
            let strings = match seed {
                0 => vec![vec![b'G'; 60]; 30],
                1 => naive::collection(&mut rng, 3, 1500),
                _ => naive::collection(&mut rng, 60, 70),
            };
            let (count, block_len) = (rng.u32(1..6), [16, 64, 8192][rng.usize(..3)]);
            let step = (seed == 2).then_some(9);
            let options = BuildOptions { da: rng.bool(), sa: rng.bool(), step, ..BuildOptions::default() };
            let mut resources = || {
                let mut resources = testing::resources(&mut rng);
                resources.tweaks.block_len = Some(block_len);
                resources
            };
            let one = |number| {
                share(folder.path(), (&format!("share-{number}"), (number, count)), &strings, &options, &resources())
            };
            let shares: Vec<_> = (1..=count).rev().map(one).collect();
            let [prepared, whole, direct] = ["prepared", "whole", "direct"].map(|name| folder.path().join(name));
            crate::build(&prepared, &shares, &BuildOptions { prepare: true, ..Default::default() }, &resources())
                .unwrap();
            crate::build(&direct, &shares, &options, &resources()).unwrap();
            shares.iter().for_each(|share| std::fs::remove_dir_all(share).unwrap());
            crate::build(&whole, [&prepared], &Default::default(), &resources()).unwrap();
            testing::assert_holds(&whole, &strings);
            testing::assert_holds(&direct, &strings);
        }
    }

    #[test]
    fn shares_that_do_not_make_one_preparation_are_refused_by_name() {
        let (folder, options, resources) = (testing::folder(), BuildOptions::default(), Resources::default());
        for (name, part, read) in
            [("one", (1, 2), b"GATTACA"), ("three", (2, 3), b"GATTACA"), ("other", (2, 2), b"GATTAAC")]
        {
            share(folder.path(), (name, part), &[read.to_vec()], &options, &resources);
        }
        let store = folder.path().join("idx");
        for (names, expected) in [
            (&["one"][..], "share 2 of 2 is missing"),
            (&["other"], "share 1 of 2 is missing"),
            (&["one", "one"], "are both share 1"),
            (&["one", "three"], "of different preparations"),
            (&["one", "other"], "of different preparations"),
            (&["one", "one.txt"], "one.txt is not a share"),
        ] {
            let inputs = names.iter().map(|name| folder.path().join(name));
            let message = crate::build(&store, inputs, &options, &resources).unwrap_err().to_string();
            assert!(message.contains(expected) && !store.exists(), "{message}");
        }
    }
}
