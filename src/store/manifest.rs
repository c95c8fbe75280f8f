//! What a manifest must satisfy, in a store or in an archive, and which version of the format it needs.

use super::proto::{Batch, Collection, Manifest, Options, Original, Table};
use super::{Alphabet, SAMPLE_EVERY, inputs};
use crate::error::{Error, Result};

/// Buffers are sized by the block length, so a file is not believed beyond this.
const LONGEST_BLOCK: u32 = 1 << 16;
/// Rows are packed into 64-bit words beside a code.
pub(crate) const MOST_ROWS: u64 = 1 << 56;

impl Manifest {
    /// The oldest version of the store's format whose programs neither misread this index nor lose part of it.
    pub fn least_version(&self) -> u32 {
        let qualities = self.options.as_ref().is_some_and(|options| options.qualities);
        let rna = self.batches.iter().flat_map(|batch| &batch.inputs).any(|input| input.rna);
        match self.collection.as_ref().map_or(0, |all| all.edit_bytes) {
            1.. => 3,
            _ if qualities || rna => 2,
            _ => 1,
        }
    }

    /// Fails unless the records are all there and agree with each other. Every reader relies on that.
    pub fn check(&self) -> Result<()> {
        let flaw = match (&self.options, &self.collection, &self.table) {
            (Some(options), Some(all), Some(table)) => flaw(options, all, table, &self.batches, self.part.is_some()),
            _ => Some("the records that there are"),
        };
        flaw.map_or(Ok(()), |flaw| Err(Error::Damaged(format!("the manifest is wrong about {flaw}"))))
    }
}

/// A part has only some of the rows, and so none of the figures that add up over them.
fn flaw(options: &Options, all: &Collection, table: &Table, batches: &[Batch], is_part: bool) -> Option<&'static str> {
    if all.composition.len() != 256 || all.composition[usize::from(b'\n')] > 0 {
        return Some("the composition");
    }
    let block_lens = [all.block_len, table.block_len].iter().all(|len| (1..=LONGEST_BLOCK).contains(len));
    let sizes = all.strings > 0
        && table.rows < MOST_ROWS
        && sum([all.strings, all.length]) == Some(table.rows)
        && sum(all.composition.iter().copied()) == Some(all.length)
        && all.longest <= all.length.min(u32::MAX.into());
    let repeats = options.order.iter().enumerate().any(|(at, symbol)| options.order[..at].contains(symbol));
    let counts = table.alphabet.iter().map(|&symbol| all.composition[usize::from(symbol)]);
    let alphabet = !repeats
        && table.alphabet == Alphabet::of(all, options).symbols
        && (is_part || [all.strings].into_iter().chain(counts).eq(table.counts.iter().copied()));
    let arrays = (is_part || table.tally.is_some())
        && (table.da, table.sa, all.qualities) == (options.da, options.sa, options.qualities)
        && table.sampled == (all.longest >= SAMPLE_EVERY as u64);
    let after = |first: u64, batch: &Batch| {
        let whole = sum(batch.inputs.iter().map(|input| input.strings)) == Some(batch.strings);
        first.checked_add(batch.strings).filter(|_| whole && batch.first_string == first)
    };
    let symbols = sum(batches.iter().flat_map(|batch| &batch.inputs).map(|input| input.symbols));
    let originals = sum(inputs(batches).map(|input| input.edit_bytes)) == Some(all.edit_bytes)
        && all.edit_bytes < MOST_ROWS
        && inputs(batches).all(|input| {
            let is_sound =
                |original: &Original| original.line_end.len() <= 3 && matches!(original.unit_bytes, 0 | 2 | 4);
            matches!(input.md5.len(), 0 | 16) && input.original.as_ref().is_none_or(is_sound)
        });
    let batches = (batches.iter().try_fold(0, after), symbols) == (Some(all.strings), Some(all.length));
    let claims = [
        (block_lens, "the length of blocks"),
        (sizes, "the number of strings or symbols"),
        (alphabet, "the alphabet"),
        (arrays, "the arrays that there are"),
        (batches, "the batches"),
        (originals, "the layout of the inputs"),
    ];
    claims.into_iter().find(|(holds, _)| !holds).map(|(_, flaw)| flaw)
}

fn sum(numbers: impl IntoIterator<Item = u64>) -> Option<u64> {
    numbers.into_iter().try_fold(0, u64::checked_add)
}
