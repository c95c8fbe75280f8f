//! Puts in the order of the rows an array that is known in the order of the text.
//!
//! Inverting the BWT tells the row of each symbol of the text. If the array does not fit in memory, its values go to
//! buckets of consecutive rows in a temporary store, and each bucket is put in order when its turn comes.

use std::ops::Range;
use std::sync::OnceLock;

use super::Encoder;
use crate::bwt::invert::{Inverter, Piece};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::{Buckets, Db, Sender, Shape, Snapshot, Temporary, put, take};

/// The rows that are encoded at a time.
const CHUNK_ROWS: usize = 1 << 15;
/// Filling a larger bucket would mostly wait for the memory.
const MOST_BUCKET_ROWS: usize = 1 << 24;

/// What the arrays of one export share.
pub(super) struct ByRow<'a> {
    pub store: &'a Snapshot,
    job: &'a Job,
    rows: Range<u64>,
    /// The memory for each array.
    room: usize,
    /// Made when an array first needs it, and never committed. The draft is closed before its folder is removed.
    temporary: OnceLock<Temporary>,
}

/// Takes the value of each row, in any order.
pub(super) struct Values<'a> {
    rows: Range<u64>,
    width: usize,
    /// A bucket has 2 to this power rows.
    row_bits: u32,
    /// The values of all rows, unless there is a sender.
    held: Vec<u8>,
    sender: Option<Sender<'a>>,
}

impl Values<'_> {
    /// `step` is what the inversion noted of the row.
    #[inline]
    pub fn put(&mut self, step: u64, value: u32) -> Result<()> {
        let row = step >> u8::BITS;
        if !self.rows.contains(&row) {
            return Ok(());
        }
        let place = row - self.rows.start;
        let Some(sender) = &mut self.sender else {
            set(&mut self.held, self.width, place, value);
            return Ok(());
        };
        sender.post((place >> self.row_bits) as usize, put(place % (1 << self.row_bits), self.row_bits, value.into()))
    }
}

#[inline]
fn set(values: &mut [u8], width: usize, place: u64, value: u32) {
    match width {
        1 => values[place as usize] = value as u8,
        _ => values[place as usize * width..][..width].copy_from_slice(&value.to_le_bytes()[..width]),
    }
}

impl<'a> ByRow<'a> {
    /// So many `arrays` will share the job's memory.
    pub fn new(store: &'a Snapshot, rows: Range<u64>, arrays: usize, job: &'a Job) -> Self {
        ByRow { store, job, rows, room: job.spare / arrays.max(1), temporary: OnceLock::new() }
    }

    /// Does all the walking. `fill` must put a value of at most `width` bytes for each row of a piece, and the encoder
    /// writes each as a little-endian integer of `written` bytes.
    pub fn encoder(
        &self,
        name: &str,
        width: usize,
        written: usize,
        mut fill: impl FnMut(Piece<u64>, &mut Values) -> Result<()>,
    ) -> Result<Encoder<'_>> {
        let (job, len) = (self.job, self.rows.end - self.rows.start);
        // Half the memory is for the rows that are being put in order, and a quarter of that suffices for parcels.
        let (fitting, parcel_bytes) = (self.room / 2 / width, self.room / 8);
        let row_bits = fitting.clamp(job.block_len, MOST_BUCKET_ROWS).ilog2();
        let shape = Shape::of_numbers(len.div_ceil(1 << row_bits) as usize, row_bits + 8 * width as u32, parcel_bytes);
        let buckets = if len > fitting as u64 { Some(Buckets::new(self.temporary_db()?, None, shape)) } else { None };
        let (held, sender) = match &buckets {
            Some(buckets) => (Vec::new(), Some(buckets.any_sender()?)),
            None => (vec![0; len as usize * width], None),
        };
        let room = self.room - if sender.is_some() { parcel_bytes } else { held.len() };
        let mut values = Values { rows: self.rows.clone(), width, row_bits, held, sender };

        let scratch = std::env::temp_dir();
        job.phase("reading the BWT", self.store.table.rows, 0.05);
        let inverter = Inverter::load(self.store, room, &scratch, job)?;
        job.phase(&format!("ordering the {name}"), self.store.table.rows, 0.8);
        inverter.run(job, |piece| fill(piece, &mut values))?;
        let mut held = {
            let Values { held, sender, .. } = { values };
            sender.map(Sender::finish).transpose().map(|_| held)?
        };

        let (mut numbers, mut at) = (0..buckets.as_ref().map_or(0, Buckets::len), 0);
        Ok(Box::new(move |out| {
            if at == held.len() {
                let Some((buckets, number)) = buckets.as_ref().zip(numbers.next()) else { return Ok(None) };
                held.resize((len - ((number as u64) << row_bits)).min(1 << row_bits) as usize * width, 0);
                buckets.receive(number, job, |parcel| {
                    for mut record in (0..parcel.len).map(|number| parcel.get(number)) {
                        let place = take(&mut record, row_bits);
                        set(&mut held, width, place, record as u32);
                    }
                    Ok(())
                })?;
                at = 0;
            }
            let chunk = &held[at..held.len().min(at + CHUNK_ROWS * width)];
            at += chunk.len();
            widen(chunk, width, written, out);
            Ok(Some(chunk.len() / width))
        }))
    }

    fn temporary_db(&self) -> Result<&Db> {
        if let Some(temporary) = self.temporary.get() {
            return Ok(temporary.db());
        }
        let temporary = Temporary::new("bwtdb-export-", self.job)?;
        Ok(self.temporary.get_or_init(|| temporary).db())
    }
}

/// Appends little-endian integers of `width` bytes as ones of `written` bytes.
fn widen(values: &[u8], width: usize, written: usize, out: &mut Vec<u8>) {
    if width == written {
        return out.extend_from_slice(values);
    }
    let from = out.len();
    out.resize(from + values.len() / width * written, 0);
    for byte in 0..width {
        let pairs = out[from..].chunks_exact_mut(written).zip(values.chunks_exact(width));
        pairs.for_each(|(wide, value)| wide[byte] = value[byte]);
    }
}
