//! Turning the stored blocks of a BWT into superblocks.

use std::sync::Mutex;

use super::segment::{self, LABELS};
use super::{Head, LAST, PLANES, SUPERBLOCK, Superblock, mismatch};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::runtime::{Job, lock};
use crate::store::proto::Table;
use crate::store::{Db, TableReader};

/// What the threads share while they load.
pub(super) struct Loader<'a> {
    pub db: &'a Db,
    pub table: &'a Table,
    pub job: &'a Job,
    pub shift: u32,
    /// The label of each code, unless they are equal.
    pub labels: Option<&'a [u8; 256]>,
    /// The room for segments that no superblock has taken yet, and its offset.
    pub free: Mutex<(usize, &'a mut [u8])>,
}

impl Loader<'_> {
    /// Fills the heads of the segments from `row` on. Returns their superblocks, each with the counts of its own rows,
    /// and their rare codes.
    pub fn load(&self, mut row: u64, heads: &mut [Head]) -> Result<(Vec<Superblock>, Vec<u8>)> {
        let (table, mut reader) = (self.table, TableReader::new(self.db, self.table));
        let (mut superblocks, mut rare) = (Vec::new(), Vec::new());
        let (mut block, mut rows, mut bytes) = (Vec::new(), Vec::new(), Vec::new());
        for heads in heads.chunks_mut(SUPERBLOCK >> self.shift) {
            let (len, start) = (heads.len() << self.shift, row);
            while rows.len() < len && row < table.rows {
                let number = row / u64::from(table.block_len);
                reader.bwt(number, &mut block)?;
                rows.extend_from_slice(&block[(row - table.rows_of(number).start) as usize..]);
                row = table.rows_of(number).end;
            }
            self.job.advance(row - start)?;
            if let Some(labels) = self.labels {
                let real = rows.len().min(len);
                relabel(&mut rows[..real], labels, &mut rare);
            }
            rows.resize(rows.len().max(len), 0);

            let mut counts = [0; LABELS];
            bytes.clear();
            vectorised(
                #[inline(always)]
                || {
                    for (head, labels) in heads.iter_mut().zip(rows.chunks(1 << self.shift)) {
                        let offset = bytes.len() as u16;
                        *head = counts.map(|count| count as u16);
                        let has_planes = segment::encode(labels, &mut counts, &mut bytes);
                        head[usize::from(LAST)] = offset | if has_planes { PLANES } else { 0 };
                    }
                },
            );
            rows.drain(..len);
            let (offset, room) = self.take(bytes.len())?;
            room.copy_from_slice(&bytes);
            superblocks.push(Superblock { counts: counts.map(u64::from), offset });
        }
        Ok((superblocks, rare))
    }

    fn take(&self, len: usize) -> Result<(usize, &mut [u8])> {
        let (offset, free) = &mut *lock(&self.free);
        let room = free.split_off_mut(..len).ok_or_else(mismatch)?;
        *offset += len;
        Ok((*offset - len, room))
    }
}

/// Replaces codes with their labels, and appends those that have the last label to `rare`.
fn relabel(rows: &mut [u8], labels: &[u8; 256], rare: &mut Vec<u8>) {
    /// The rows that are looked at together. Most such groups have no rare code.
    const GROUP: usize = 512;
    let common: Vec<(u8, u8)> = (0..=u8::MAX).zip(*labels).filter(|&(_, label)| label != LAST).collect();
    vectorised(
        #[inline(always)]
        || {
            for codes in rows.chunks_mut(GROUP) {
                let group = &mut [LAST; GROUP][..codes.len()];
                for &(code, label) in &common {
                    for (slot, &other) in group.iter_mut().zip(&*codes) {
                        *slot = if other == code { label } else { *slot };
                    }
                }
                if group.iter().fold(0, |top, &label| top.max(label)) == LAST {
                    rare.extend(codes.iter().zip(&*group).filter(|&(_, &label)| label == LAST).map(|(&code, _)| code));
                }
                codes.copy_from_slice(group);
            }
        },
    );
}
