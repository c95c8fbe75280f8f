//! What an archive says of itself before its arrays.

use std::io::{Read, Write};

use prost::Message;

pub(crate) use super::proto::Form;
use super::proto::Header;
use super::sections::{Kind, Section, SectionReader, SectionWriter};
use crate::error::Result;
use crate::integrity::audit::Scope;
use crate::store::WRITTEN_BY;
use crate::store::proto::{Batch, Collection, Input, Manifest, Options, Table};

impl Form {
    pub(crate) fn least_version(self) -> u32 {
        match self {
            Form::Bwt | Form::All => 1,
            Form::Matches => 2,
            Form::Reads => 3,
        }
    }

    /// The arrays that an archive of this form holds in its groups of rows and its records.
    pub(crate) fn scope(self) -> Scope {
        if matches!(self, Form::All | Form::Reads) { Scope::All } else { Scope::Bwt }
    }
}

/// What decides which sections an archive has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub version: u32,
    pub form: Form,
    pub both_strands: bool,
    /// What the reference of [`Form::Matches`] takes.
    pub reference_memory: u32,
    /// The length of the reference of [`Form::Reads`].
    pub reference_bases: u64,
}

/// The records of a whole index. They are known to agree with each other.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Contents {
    pub options: Options,
    pub collection: Collection,
    pub table: Table,
    pub batches: Vec<Batch>,
}

impl Contents {
    pub fn of(manifest: Manifest) -> Result<Contents> {
        manifest.check()?;
        let Manifest { options, collection, table, batches, .. } = manifest;
        let (options, collection) = (options.unwrap_or_default(), collection.unwrap_or_default());
        Ok(Contents { options, collection, table: table.unwrap_or_default(), batches })
    }

    pub fn layout(&self, version: u32, form: Form) -> Layout {
        Layout { version, form, both_strands: self.options.both_strands, reference_memory: 0, reference_bases: 0 }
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

    /// Each input gets a section, as there can be any number of them and a section's length is bounded.
    pub(crate) fn write(&self, layout: Layout, sections: &mut SectionWriter<impl Write>) -> Result<()> {
        let header = Header {
            written_by: WRITTEN_BY.into(),
            form: layout.form.into(),
            reference_memory: layout.reference_memory,
            reference_bases: layout.reference_bases,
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

    pub(crate) fn read(sections: &mut SectionReader<impl Read>) -> Result<(Contents, Layout)> {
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
        let (options, collection, table) = (header.options, Some(collection), header.table);
        let manifest = Manifest { options, collection, table, batches, ..Manifest::default() };
        if sections.version < manifest.least_version().max(form.least_version()) {
            return Err(section.damaged("it needs a later version than the archive has"));
        }
        let contents = Contents::of(manifest)?;
        let Header { reference_memory, reference_bases, .. } = header;
        if reference_bases > contents.collection.length {
            return Err(section.damaged("its reference is longer than its strings"));
        }
        let layout = Layout { reference_memory, reference_bases, ..contents.layout(sections.version, form) };
        Ok((contents, layout))
    }
}

fn record<M: Message + Default>(section: &Section) -> Result<M> {
    M::decode(&section.payload[..]).map_err(|_| section.garbled())
}
