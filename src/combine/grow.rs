//! `append` and `merge`: a new generation from finished indexes, and perhaps new strings.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::assemble::assemble;
use super::route;
use super::shard::{Site, Source};
use crate::build::ingest;
use crate::error::{Error, Result};
use crate::input::InputFormat;
use crate::job::{Event, Job, Resources};
use crate::store::proto::{Batch, Collection, Manifest, Options, Shard};
use crate::store::{Draft, Existing, Snapshot, StringWriter};
use crate::summary::{Route, Summary};

/// Finished indexes are sorted again only if folding would cost so many times as much.
const PATIENCE: f64 = 1.15;

/// How [`append`] goes about it. Start from `AppendOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AppendOptions {
    /// The format of every input, instead of what its content says.
    pub input_format: Option<InputFormat>,
}

/// Adds the strings in `inputs`, where `-` is standard input, to the index `store`.
///
/// The result is what one [`build`](crate::build) of all the strings gives, with the options that the store was built
/// with. If the call fails, the store stays as it was.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = |name: &str| folder.path().join(name);
/// # std::fs::write(path("monday.fa"), ">a\nGATTACA\n")?;
/// # std::fs::write(path("tuesday.fa"), ">b\nTACA\n")?;
/// let resources = bwtdb::Resources::default();
/// bwtdb::build(path("idx"), [path("monday.fa")], &Default::default(), &resources)?;
/// let summary = bwtdb::append(path("idx"), [path("tuesday.fa")], &Default::default(), &resources)?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn append(
    store: impl AsRef<Path>,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &AppendOptions,
    resources: &Resources,
) -> Result<Summary> {
    let (store, format) = (store.as_ref(), options.input_format);
    let inputs: Vec<PathBuf> = inputs.into_iter().map(|path| path.as_ref().to_owned()).collect();
    ingest::check(&inputs)?;
    Job::run(resources, |job| {
        let draft = Draft::begin(store, Existing::Require, job)?;
        let (mut whole, old) = (Whole::default(), Snapshot::open(store)?);
        whole.add_store(store, &old)?;
        job.phase("copying the strings", 0, 0.02);
        let mut writer = StringWriter::after(draft.db(), &old.db, &old.collection, &|| job.check())?;
        drop(old);
        let batch =
            route::with_room(job, |room| ingest::ingest(&mut writer, &inputs, &whole.options, format, room, job))?;
        whole.shards.push(Shard::of(batch.first_string..writer.strings()));
        whole.batches.push(batch);
        whole.warn_of_repeats(whole.batches.len() - 1, job);
        let collection = writer.finish()?;
        whole.commit(draft, collection, job)
    })
}

/// How [`merge`] goes about it. Start from `MergeOptions::default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MergeOptions {
    /// Replace a finished index, once the new one is complete.
    pub force: bool,
}

/// Unites the indexes `stores` into the index `store`.
///
/// The result is what one [`build`](crate::build) of all their strings, in the order given, gives. They must have been
/// built with the same options, and are left as they are.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = |name: &str| folder.path().join(name);
/// # std::fs::write(path("a.fa"), ">a\nGATTACA\n")?;
/// # std::fs::write(path("b.fa"), ">b\nTACA\n")?;
/// let resources = bwtdb::Resources::default();
/// bwtdb::build(path("a"), [path("a.fa")], &Default::default(), &resources)?;
/// bwtdb::build(path("b"), [path("b.fa")], &Default::default(), &resources)?;
/// let summary = bwtdb::merge(path("both"), [path("a"), path("b")], &Default::default(), &resources)?;
/// assert_eq!((summary.strings, summary.symbols), (2, 13));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn merge(
    store: impl AsRef<Path>,
    stores: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &MergeOptions,
    resources: &Resources,
) -> Result<Summary> {
    let (store, mut whole) = (store.as_ref(), Whole::default());
    for path in stores {
        whole.add_store(path.as_ref(), &Snapshot::open(path.as_ref())?)?;
    }
    if whole.stores.is_empty() {
        return Err(Error::Invalid("no store was given".into()));
    }
    Job::run(resources, |job| {
        // The strings of all stores but the first pass through memory one by one.
        if let Some(longest) = whole.shards[1..].iter().map(|shard| shard.longest).max()
            && longest > (job.spare / 3).max(1 << 20) as u64
        {
            let reason = format!("copying a string of {longest} symbols");
            return Err(Error::Memory { reason, needed: job.memory_for(3 * longest) });
        }
        let draft = Draft::begin(store, Existing::replace_if(options.force), job)?;
        whole.warn_of_repeats(0, job);
        let collection = whole.copy_strings(&draft, job)?;
        whole.commit(draft, collection, job)
    })
}

/// What the new index is made of.
#[derive(Default)]
struct Whole {
    options: Options,
    stores: Vec<Source>,
    shards: Vec<Shard>,
    batches: Vec<Batch>,
}

impl Whole {
    fn add_store(&mut self, path: &Path, store: &Snapshot) -> Result<()> {
        if let Some((first, option)) = self.stores.first().zip(self.options.difference(&store.options)) {
            let (first, path) = (first.path.display(), path.display());
            return Err(Error::Invalid(format!("{first} and {path} were built with different options: {option}")));
        }
        let first = self.shards.last().map_or(0, |last| last.hull().end);
        self.options = store.options.clone();
        self.shards.push(Shard::of_store(store, self.stores.len(), first));
        self.stores.push(Source::new(path, store));
        let renumber = |batch: &Batch| Batch { first_string: first + batch.first_string, ..batch.clone() };
        self.batches.extend(store.batches.iter().map(renumber));
        Ok(())
    }

    /// Warns of each input, from batch `from` on, that has the same sequences as an earlier one.
    fn warn_of_repeats(&self, from: usize, job: &Job) {
        let mut seen = HashMap::new();
        for (number, batch) in self.batches.iter().enumerate() {
            let mut first = batch.first_string;
            for input in batch.inputs.iter().filter(|input| input.strings > 0) {
                let (name, start) = *seen.entry((input.digest, input.symbols)).or_insert((&input.name, first));
                if start != first && number >= from {
                    job.tell(Event::Warning(&format!(
                        "the sequences of {} are already in the store, as strings {start}..{} from {name}: \
                         they are added again",
                        input.name,
                        start + input.strings
                    )));
                }
                first += input.strings;
            }
        }
    }

    fn copy_strings(&self, draft: &Draft, job: &Job) -> Result<Collection> {
        job.phase("copying the strings", self.shards[1..].iter().map(|shard| shard.strings).sum(), 0.1);
        let mut writer = {
            let first = self.stores[0].open()?;
            StringWriter::after(draft.db(), &first.db, &first.collection, &|| job.check())?
        };
        let (mut name, mut sequence) = (Vec::new(), Vec::new());
        for source in &self.stores[1..] {
            let store = source.open()?;
            let mut reader = store.strings();
            for string in 0..store.collection.strings {
                name.clear();
                sequence.clear();
                reader.name(string, &mut name)?;
                reader.sequence(string, &mut sequence)?;
                writer.push(&name, &sequence)?;
                job.advance(1)?;
            }
        }
        writer.finish()
    }

    /// Makes the table of `collection`, which the draft has, and commits it.
    fn commit(self, draft: Draft, collection: Collection, job: &Job) -> Result<Summary> {
        let site = Site { stores: &self.stores, ..Site::new(draft.db(), &collection, &self.options, job) };
        let mut shards = site.plan(&self.shards)?;
        match site.plan(&[Shard::of(0..collection.strings)]) {
            Ok(afresh) if site.cost(&shards) as f64 > PATIENCE * site.cost(&afresh) as f64 => shards = afresh,
            // An old string may be too long to sort in this budget.
            Ok(_) | Err(Error::Memory { .. }) => {}
            Err(other) => return Err(other),
        }
        let sorted =
            |shards: &[Shard]| shards.iter().filter(|shard| shard.table.is_some()).map(|shard| shard.rows).sum::<u64>();
        let route = match sorted(&shards) {
            0 => Route::Rebuilt,
            _ if shards.len() == 1 => Route::Copied,
            kept => Route::Folded { folds: shards.len() as u32 - 1, sorted_again: sorted(&self.shards) - kept },
        };
        let table = assemble(&site, shards, None, &mut |_, _| Ok(()))?.table;
        let (options, collection) = (Some(self.options), Some(collection));
        let manifest = Manifest { options, collection, table, batches: self.batches, ..Manifest::default() };
        Summary::commit(draft, &manifest, route, job)
    }
}
