//! What an archive says of itself before its arrays.

use std::io::{Read, Write};

use prost::Message;

pub(crate) use super::proto::Form;
use super::proto::Header;
use super::sections::{Kind, Section, SectionReader, SectionWriter};
use crate::error::{Error, Result};
use crate::store::proto::{Batch, Collection, Input, Manifest, Options, Table};
use crate::store::{Alphabet, SAMPLE_EVERY, WRITTEN_BY};

/// Buffers are sized by the block length, so a file is not believed beyond this.
const LONGEST_BLOCK: u32 = 1 << 16;

/// The records of a whole index. They are known to agree with each other.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Contents {
    pub options: Options,
    pub collection: Collection,
    pub table: Table,
    pub batches: Vec<Batch>,
}

impl Contents {
    pub fn new(options: Options, collection: Collection, table: Table, batches: Vec<Batch>) -> Result<Contents> {
        let contents = Contents { options, collection, table, batches };
        match contents.flaw() {
            Some(flaw) => Err(Error::Damaged(format!("the manifest is wrong about {flaw}"))),
            None => Ok(contents),
        }
    }

    pub fn into_manifest(self) -> Manifest {
        let Contents { options, collection, table, batches } = self;
        Manifest {
            options: Some(options),
            collection: Some(collection),
            table: Some(table),
            batches,
            ..Manifest::default()
        }
    }

    fn flaw(&self) -> Option<&'static str> {
        let Contents { options, collection: all, table, batches } = self;
        if all.composition.len() != 256 || all.composition[usize::from(b'\n')] > 0 {
            return Some("the composition");
        }
        let block_lens = [all.block_len, table.block_len].iter().all(|len| (1..=LONGEST_BLOCK).contains(len));
        let sizes = all.strings > 0
            && table.rows < 1 << 56
            && sum([all.strings, all.length]) == Some(table.rows)
            && sum(all.composition.iter().copied()) == Some(all.length)
            && all.longest <= all.length.min(u32::MAX.into());
        let repeats = options.order.iter().enumerate().any(|(at, symbol)| options.order[..at].contains(symbol));
        let counts = table.alphabet.iter().map(|&symbol| all.composition[usize::from(symbol)]);
        let alphabet = !repeats
            && table.alphabet == Alphabet::of(all, options).symbols
            && [all.strings].into_iter().chain(counts).eq(table.counts.iter().copied());
        let arrays = table.tally.is_some()
            && (table.da, table.sa, table.sampled) == (options.da, options.sa, all.longest >= SAMPLE_EVERY as u64);
        let after = |first: u64, batch: &Batch| {
            let whole = sum(batch.inputs.iter().map(|input| input.strings)) == Some(batch.strings);
            first.checked_add(batch.strings).filter(|_| whole && batch.first_string == first)
        };
        let symbols = sum(batches.iter().flat_map(|batch| &batch.inputs).map(|input| input.symbols));
        let batches = (batches.iter().try_fold(0, after), symbols) == (Some(all.strings), Some(all.length));
        let claims = [
            (block_lens, "the length of blocks"),
            (sizes, "the number of strings or symbols"),
            (alphabet, "the alphabet"),
            (arrays, "the arrays that there are"),
            (batches, "the batches"),
        ];
        claims.into_iter().find(|(holds, _)| !holds).map(|(_, flaw)| flaw)
    }

    /// Each input gets a section, as there can be any number of them and a section's length is bounded.
    pub(crate) fn write(&self, form: Form, sections: &mut SectionWriter<impl Write>) -> Result<()> {
        let header = Header {
            written_by: WRITTEN_BY.into(),
            form: form.into(),
            options: Some(self.options.clone()),
            collection: Some(self.collection.clone()),
            table: Some(Table { slot: 0, ..self.table.clone() }),
        };
        sections.put(&Section::new(Kind::Header, 0, 0, header.encode_to_vec()))?;
        for batch in &self.batches {
            let bare = Batch { inputs: Vec::new(), ..*batch };
            sections.put(&Section::new(Kind::Batch, 0, batch.inputs.len(), bare.encode_to_vec()))?;
            for input in &batch.inputs {
                sections.put(&Section::new(Kind::Input, 0, 0, input.encode_to_vec()))?;
            }
        }
        Ok(())
    }

    pub(crate) fn read(sections: &mut SectionReader<impl Read>) -> Result<(Contents, Form)> {
        let section = sections.next(Kind::Header)?;
        let header: Header = record(&section)?;
        let form = Form::try_from(header.form).map_err(|_| section.damaged("its form is unknown"))?;
        let collection = header.collection.unwrap_or_default();
        let (mut batches, mut strings) = (Vec::new(), 0u64);
        while strings < collection.strings {
            let section = sections.next(Kind::Batch)?;
            let mut batch = Batch { inputs: Vec::new(), ..record(&section)? };
            for _ in 0..section.count {
                batch.inputs.push(record::<Input>(&sections.next(Kind::Input)?)?);
            }
            strings = strings.saturating_add(batch.strings);
            batches.push(batch);
        }
        let (options, table) = (header.options.unwrap_or_default(), header.table.unwrap_or_default());
        Ok((Contents::new(options, collection, table, batches)?, form))
    }
}

fn record<M: Message + Default>(section: &Section) -> Result<M> {
    M::decode(&section.payload[..]).map_err(|_| section.garbled())
}

fn sum(numbers: impl IntoIterator<Item = u64>) -> Option<u64> {
    numbers.into_iter().try_fold(0, u64::checked_add)
}
