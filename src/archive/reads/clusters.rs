//! Gives the reads of each stretch of the genome one *label*, in memory that does not grow with the genome.
//!
//! A *link* says that a read has a seed. Its label is at first the seed's hash. The links are sorted by seed and by read
//! in turn, and each time those that meet take the least of their labels. So a label spreads by a read's length in
//! each round, on both strands, until it meets a lesser one.

use std::ops::Range;

use super::seeds::{self, code};
use super::space::Space;
use crate::error::Result;
use crate::store::{Buckets, Sender, Snapshot};

const ROUNDS: usize = 4;
/// A read has about so many seeds, unless it is very short or long.
const SEEDS_A_READ: u64 = 7;
/// A seed with more reads lies in a repeat, and would draw too many stretches into one cluster.
const MOST_READS: usize = 1000;
/// A link has three fields of so many bits. From the highest: the read or seed that it is sorted by, the other of the
/// two, and the label.
const FIELD_BITS: u32 = 42;

fn link([key, other, label]: [u64; 3]) -> u128 {
    (u128::from(key) << FIELD_BITS | u128::from(other)) << FIELD_BITS | u128::from(label)
}

fn fields(link: u128) -> [u64; 3] {
    [2, 1, 0].map(|nth| (link >> (nth * FIELD_BITS)) as u64 % (1 << FIELD_BITS))
}

/// Links, in buckets of equal ranges of their keys.
struct Links<'a> {
    buckets: Buckets<'a>,
    keys_a_bucket: u64,
}

impl<'a> Links<'a> {
    /// For about `count` links, whose keys are below `keys`.
    fn new(space: Space<'a>, count: u64, keys: u64) -> Links<'a> {
        let buckets = (2 * count * size_of::<u128>() as u64).div_ceil(space.bytes as u64).max(1);
        Links { buckets: space.buckets(buckets, size_of::<u128>(), 2), keys_a_bucket: keys.div_ceil(buckets) }
    }

    fn send(&self, sender: &mut Sender, fields: [u64; 3]) -> Result<()> {
        sender.post((fields[0] / self.keys_a_bucket) as usize, link(fields))
    }

    /// Has the workers share `0..count` in ascending ranges, each with a sender.
    fn fill(
        &self,
        space: Space,
        count: u64,
        work: impl Fn(Range<u64>, &mut Sender) -> Result<()> + Sync,
    ) -> Result<()> {
        let lanes = space.workers as u64;
        let lane = |lane: u64| {
            let mut sender = self.buckets.sender(lane as usize)?;
            work(count * lane / lanes..count * (lane + 1) / lanes, &mut sender).and_then(|()| sender.finish())
        };
        space.job.each(0..lanes, lane).map(drop)
    }

    /// Gives the links of each key their least label, and sends them on under their other field. The links of a key that
    /// has more or fewer than `wanted` are dropped.
    fn turn(self, space: Space, to: Links<'a>, wanted: Range<usize>) -> Result<Links<'a>> {
        to.fill(space, self.buckets.len() as u64, |buckets, sender| {
            buckets.into_iter().try_for_each(|bucket| {
                space.sorted(&self.buckets, bucket as usize, |links| {
                    for links in links
                        .chunk_by(|&a, &b| fields(a)[0] == fields(b)[0])
                        .filter(|links| wanted.contains(&links.len()))
                    {
                        space.job.check()?;
                        let least = links.iter().fold(u64::MAX, |least, &link| least.min(fields(link)[2]));
                        links
                            .iter()
                            .try_for_each(|&link| to.send(sender, [fields(link)[1], fields(link)[0], least]))?;
                    }
                    Ok(())
                })
            })
        })?;
        Ok(to)
    }
}

/// Calls `each` with the number and the label of every read, in order. A read that shares no seed has no label.
pub(super) fn label(
    store: &Snapshot,
    space: Space,
    mut each: impl FnMut(u64, Option<u64>) -> Result<()>,
) -> Result<()> {
    let (all, job, strands) = (&store.collection, space.job, 1 + u64::from(store.options.both_strands));
    let (reads, step) = (all.strings / strands, (all.length / all.strings / (SEEDS_A_READ + 1)).clamp(4, 64));
    let links = |keys: u64| Links::new(space, all.length / strands / step, keys);
    job.phase("clustering the reads", (ROUNDS as u64 + 1) * reads, 0.3);

    let mut by_seed = links(1 << FIELD_BITS);
    by_seed.fill(space, reads, |reads, sender| {
        let (mut reader, mut sequence) = (store.strings(), Vec::new());
        reads.into_iter().try_for_each(|read| {
            sequence.clear();
            reader.sequence(read * strands, &mut sequence)?;
            for seed in seeds::seeds(step, sequence.iter().map(|&symbol| code(symbol))) {
                let hash = seed.hash >> (u64::BITS - FIELD_BITS);
                by_seed.send(sender, [hash, read, hash])?;
            }
            job.check()
        })
    })?;
    job.advance(reads)?;
    for _ in 1..ROUNDS {
        let by_read = by_seed.turn(space, links(reads), 2..MOST_READS)?;
        by_seed = by_read.turn(space, links(1 << FIELD_BITS), 1..usize::MAX)?;
        job.advance(reads)?;
    }
    let by_read = by_seed.turn(space, links(reads), 2..MOST_READS)?;
    job.advance(reads)?;

    for (bucket, first) in (0..reads).step_by(by_read.keys_a_bucket as usize).enumerate() {
        let mut labels = vec![None; by_read.keys_a_bucket.min(reads - first) as usize];
        by_read.buckets.receive(bucket, job, |parcel| {
            for [read, _, label] in (0..parcel.len).map(|number| fields(parcel.get(number))) {
                let least = &mut labels[(read - first) as usize];
                *least = Some(label.min(least.unwrap_or(label)));
            }
            Ok(())
        })?;
        labels.into_iter().zip(first..).try_for_each(|(label, read)| each(read * strands, label))?;
    }
    Ok(())
}
