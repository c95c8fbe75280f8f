//! Counting k-mers, for any k.
//!
//! A list needs the k-mers' symbols, which the arrays do not hold, so `count` takes them from the stored text in one pass.
//! `windows` packs them, `groups` brings equal ones together, `table` counts them and `sorted` puts them in order.
//! `spectrum` reads the LCP instead where it can.

mod count;
mod groups;
mod sorted;
mod spectrum;
mod table;
mod windows;

use super::reads::Reads;
use crate::error::{Error, Result};
use crate::query::{Index, example};
use crate::runtime::{Event, Job, Resources};
use count::Wanted;
pub(crate) use spectrum::spectrum;
use windows::{Selection, Windows};

/// Which k-mers [`Index::kmers`] and [`Index::spectrum`] count. Start from `KmerOptions::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct KmerOptions {
    /// Count a k-mer and its reverse complement together, under the lesser.
    pub canonical: bool,
    /// Leave out the k-mers that occur less often, in all inputs together.
    pub min_count: u64,
    /// Leave out those that occur more often.
    pub max_count: Option<u64>,
    /// Give a count for each input. A spectrum is always of all inputs together.
    pub by_input: bool,
}

impl KmerOptions {
    fn admits(&self, count: u64) -> bool {
        count >= self.min_count && self.max_count.is_none_or(|most| count <= most)
    }

    /// Fails if the question makes no sense, and warns if it can have no answer. Returns whether it may have one.
    fn check(&self, reads: &Reads, k: usize, job: &Job) -> Result<bool> {
        if k == 0 {
            return Err(Error::Invalid("k must be at least 1".into()));
        }
        if self.max_count.is_some_and(|most| most < self.min_count) {
            return Err(Error::Invalid("the least count is greater than the greatest".into()));
        }
        if self.canonical {
            reads.require_nucleotides("`canonical`")?;
        }
        if reads.bases.is_some() && reads.index.alphabet().iter().any(|symbol| b"acgtu".contains(symbol)) {
            job.tell(Event::Warning("k-mers with a lower-case base are left out: build with `dna` to count them"));
        }
        if reads.mixed {
            job.tell(Event::Warning(
                "k-mers with U are left out, as the reads have T too: build with `dna` to count them",
            ));
        }
        let longest = reads.index.store.collection.longest;
        if k as u64 > longest {
            job.tell(Event::Warning(&format!("there is no {k}-mer, as the longest string has {longest} symbols")));
        }
        Ok(k as u64 <= longest)
    }
}

impl Index {
    /// Calls `each` with every distinct substring of `k` symbols, in sorted order, and its count or its count in each
    /// input. In DNA and RNA, a k-mer with a symbol other than the four bases is left out.
    #[doc = example!(
        "let mut options = bwtdb::KmerOptions::default();",
        "options.min_count = 2;",
        "let mut found = Vec::new();",
        "index.kmers(3, &options, &Default::default(), |kmer, counts| Ok(found.push((kmer.to_vec(), counts[0]))))?;",
        "assert_eq!(found, [(b\"ACA\".to_vec(), 2), (b\"TAC\".to_vec(), 2)]);",
    )]
    pub fn kmers(
        &self,
        k: usize,
        options: &KmerOptions,
        resources: &Resources,
        mut each: impl FnMut(&[u8], &[u64]) -> Result<()> + Send,
    ) -> Result<()> {
        Job::run(resources, |job| list(self, k, options, job, &mut each))
    }

    /// Pairs of a count and the number of distinct k-mers that have it, by ascending count and without empty bins.
    #[doc = example!("assert_eq!(index.spectrum(3, &Default::default(), &Default::default())?, [(1, 3), (2, 2)]);")]
    pub fn spectrum(&self, k: usize, options: &KmerOptions, resources: &Resources) -> Result<Vec<(u64, u64)>> {
        Job::run(resources, |job| spectrum(self, k, options, job))
    }
}

/// Takes a k-mer and its counts.
type Each<'a> = &'a mut dyn FnMut(&[u8], &[u64]) -> Result<()>;

/// [`Index::kmers`] within a job.
pub(crate) fn list(index: &Index, k: usize, options: &KmerOptions, job: &Job, each: Each) -> Result<()> {
    let reads = Reads::of(index, job)?;
    if !options.check(&reads, k, job)? {
        return Ok(());
    }
    let windows = Windows::new(&reads, k, Selection::kmers(options.canonical));
    let (columns, mut kmer) = (if options.by_input { reads.inputs().len() } else { 1 }, Vec::new());
    let (sorted, _) = count::count(&reads, &windows, Wanted::Keys { by_input: options.by_input }, job)?;
    sorted.merge(columns, job, |key, counts| {
        if !options.admits(counts.iter().sum()) {
            return Ok(());
        }
        windows.spell(key, &mut kmer);
        each(&kmer, counts)
    })
}
