//! The final interleave: by I_X, the B_l give the BWT, and the N_l give DA and SA.

use super::arrays::Arrays;
use super::interleave::Interleave;
use super::rows::RowMaker;
use super::splice::Splice;
use super::stream::at_least;
use crate::error::Result;
use crate::runtime::Job;
use crate::store::RowWriter;
use crate::store::proto::{Piece, RowRange, Rows};

/// Writes the rows of a piece whose suffixes are all settled.
pub(super) fn final_interleave(piece: &Piece, arrays: &Arrays, job: &Job) -> Result<RowRange> {
    let (db, table, shift) = (arrays.db, &arrays.table, arrays.number_shift());
    let starts = piece.starts.iter().copied().enumerate();
    let mut n = Interleave::new(starts.map(|(level, start)| arrays.n(level).reader(arrays.levels_db, start)));
    let mut splice = Splice::new(piece, usize::MAX, arrays);
    let mut writer = RowWriter::new(db, table, piece.starts.iter().sum());

    let mut entries = Vec::new();
    let mut write = |rows: &mut Rows, levels: &[u16]| {
        let len = levels.len();
        if table.da || table.sa {
            let entries = at_least(&mut entries, len);
            n.read(levels, entries)?;
            rows.da.clear();
            rows.sa.clear();
            if table.da {
                rows.da.extend(entries.iter().map(|entry| entry >> shift));
            }
            if table.sa {
                let length = |entry: u64| (entry % (1 << shift)) as u32;
                rows.sa.extend(entries.iter().zip(levels).map(|(&entry, &level)| length(entry) - u32::from(level)));
            }
        }
        writer.push(rows)?;
        job.advance(len as u64)
    };

    let (mut rows, mut lcp) = (RowMaker::new(piece, arrays), Vec::new());
    let mut left = piece.entered.first().copied().unwrap_or(0);
    while left > 0 {
        let len = left.min(arrays.batch() as u64) as usize;
        let levels = splice.read(len, &mut lcp)?;
        rows.push(levels, &lcp, &mut write)?;
        left -= len as u64;
    }
    rows.finish(&mut write)?;
    writer.finish()
}
