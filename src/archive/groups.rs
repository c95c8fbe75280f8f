//! A group of rows: whole blocks of the table, as one section for each array that the archive keeps.

use std::io::Read;

use super::contents::Form;
use super::runs;
use super::sections::{Kind, Section, SectionReader};
use crate::error::Result;
use crate::store::encoding::{Int, decode_bwt, decode_ints, encode_bwt, encode_ints};
use crate::store::frame::{Effort, compress, decompress};
use crate::store::proto::{Rows, Sample, Table};

/// With any one block more, a group that has fewer than half of this many samples stays within it.
pub(crate) const MOST_SAMPLES: usize = 1 << 17;
const MOST_BLOCKS: usize = 512;

/// How the groups of one archive are laid out.
#[derive(Clone, Copy)]
pub(crate) struct Groups<'a> {
    pub table: &'a Table,
    pub form: Form,
}

impl Groups<'_> {
    /// The most blocks in a group. Its rows and its sections then fit the least memory that a thread has.
    pub fn most_blocks(self) -> usize {
        let rows = if self.form == Form::All { 1 << 17 } else { 1 << runs::LENGTH_BITS };
        (rows / self.table.block_len as usize).min(MOST_BLOCKS)
    }

    fn kinds(self) -> impl Iterator<Item = Kind> {
        let (all, Table { da, sa, sampled, .. }) = (self.form == Form::All, self.table);
        let kinds = [Kind::Bwt, Kind::Lcp, Kind::Da, Kind::Sa, Kind::Samples];
        kinds
            .into_iter()
            .zip([true, all, all && *da, all && *sa, *sampled])
            .filter_map(|(kind, kept)| kept.then_some(kind))
    }

    pub fn encode(self, first: u64, rows: &Rows) -> Result<Vec<Section>> {
        let section = |kind| {
            let mut raw = Vec::new();
            match kind {
                Kind::Bwt if self.form == Form::Bwt => return Ok(runs::encode(&rows.bwt, self.table.codes())),
                Kind::Bwt => encode_bwt(&rows.bwt, self.table.codes(), &mut raw),
                Kind::Lcp => encode_ints(&rows.lcp, true, &mut raw),
                Kind::Da => encode_ints(&rows.da, false, &mut raw),
                Kind::Sa => encode_ints(&rows.sa, false, &mut raw),
                _ => encode_samples(&rows.samples, first, &mut raw),
            }
            compress(&raw, Effort::Full, |frame| Ok(frame.to_vec()))
        };
        self.kinds().map(|kind| Ok(Section::new(kind, first, rows.bwt.len(), section(kind)?))).collect()
    }

    /// The sections of the group that begins at the row `first`; there is at least one.
    pub fn read(self, first: u64, sections: &mut SectionReader<impl Read>) -> Result<Vec<Section>> {
        let group: Vec<Section> = self.kinds().map(|kind| sections.next(kind)).collect::<Result<_>>()?;
        let (count, block_len, left) =
            (u64::from(group[0].count), u64::from(self.table.block_len), self.table.rows - first);
        let fits = (1..=left.min(self.most_blocks() as u64 * block_len)).contains(&count)
            && (count % block_len == 0 || count == left);
        match group.iter().find(|section| !fits || (section.first, section.count) != (first, group[0].count)) {
            Some(section) => Err(section.damaged("the section has the wrong rows")),
            None => Ok(group),
        }
    }

    /// Takes what [`Groups::read`] gave.
    pub fn decode(self, group: Vec<Section>) -> Result<Rows> {
        let mut rows = Rows::default();
        for section in group {
            self.decode_into(&section, &mut rows).ok_or_else(|| section.garbled())?;
        }
        Ok(rows)
    }

    fn decode_into(self, section: &Section, rows: &mut Rows) -> Option<()> {
        let (len, codes) = (section.count as usize, self.table.codes());
        if (section.kind, self.form) == (Kind::Bwt, Form::Bwt) {
            return runs::decode(&section.payload, codes, len).map(|bwt| rows.bwt = bwt);
        }
        let raw = &mut Vec::new();
        decompress(&section.payload, raw)?;
        match section.kind {
            Kind::Bwt => decode_bwt(raw, codes, len, &mut rows.bwt),
            Kind::Lcp => decode_ints(raw, len, &mut rows.lcp),
            Kind::Da => decode_ints(raw, len, &mut rows.da),
            Kind::Sa => decode_ints(raw, len, &mut rows.sa),
            _ => decode_samples(raw, section).map(|samples| rows.samples = samples),
        }
    }
}

/// Their number, then three arrays: the rows skipped before each, the strings and the offsets.
fn encode_samples(samples: &[Sample], first: u64, raw: &mut Vec<u8>) {
    let mut next = first;
    let skipped = samples.iter().map(|sample| sample.row - std::mem::replace(&mut next, sample.row + 1));
    let strings = samples.iter().map(|sample| sample.string);
    let offsets = samples.iter().map(|sample| sample.offset.into());
    raw.extend((samples.len() as u32).to_le_bytes());
    let mut part = Vec::new();
    for field in [skipped.collect::<Vec<u64>>(), strings.collect(), offsets.collect()] {
        encode_ints(&field, false, &mut part);
        raw.extend((part.len() as u32).to_le_bytes());
        raw.extend(&part);
    }
}

fn decode_samples(mut raw: &mut [u8], section: &Section) -> Option<Vec<Sample>> {
    fn number(raw: &mut &mut [u8]) -> Option<usize> {
        Some(u32::from_le_bytes(*raw.split_off_mut(..4)?.first_chunk()?) as usize)
    }
    fn field<T: Int>(raw: &mut &mut [u8], count: usize) -> Option<Vec<T>> {
        let (len, mut values) = (number(raw)?, Vec::new());
        decode_ints(raw.split_off_mut(..len)?, count, &mut values).map(|()| values)
    }
    let count = number(&mut raw).filter(|&count| count <= MOST_SAMPLES)?;
    let (skipped, strings, offsets) =
        (field::<u32>(&mut raw, count)?, field(&mut raw, count)?, field(&mut raw, count)?);
    let mut next = section.first;
    let sample = |((skipped, string), offset)| {
        next += u64::from(skipped) + 1;
        Sample { row: next - 1, string, offset }
    };
    let samples = skipped.into_iter().zip(strings).zip(offsets).map(sample).collect();
    (raw.is_empty() && next <= section.first + u64::from(section.count)).then_some(samples)
}
