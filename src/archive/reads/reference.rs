//! The bases that reads are matched with, four to a byte, in memory or in a scratch file.

use super::seeds::code;
use crate::archive::matches::complement;
use crate::bwt::invert::Tape;
use crate::error::Result;

/// The base of each code.
pub(super) const BASES: &[u8; 4] = b"ACTG";
/// The bases of each byte.
static UNPACKED: [[u8; 4]; 256] = {
    let (mut table, mut at) = ([[0; 4]; 256], 0);
    while at < 4 * 256 {
        table[at / 4][at % 4] = BASES[(at / 4) >> (2 * (at % 4)) & 3];
        at += 1;
    }
    table
};

pub(crate) struct Reference {
    pub packed: Tape<u8>,
    /// The number of bases.
    pub len: u64,
}

/// Where a match lies: the position of its first symbol, from which it is read backward if it is on the other strand.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Cursor {
    pub position: i64,
    pub is_reversed: bool,
}

impl Cursor {
    pub fn ahead(self, steps: i64) -> Cursor {
        Cursor { position: self.position + if self.is_reversed { -steps } else { steps }, ..self }
    }
}

impl Reference {
    /// Packs `len` bases in memory.
    pub(super) fn of(mut bases: impl Iterator<Item = u8>, len: u64) -> Result<Reference> {
        let mut packed = Tape::new(None, len.div_ceil(4))?;
        for _ in 0..len.div_ceil(4) {
            packed.push(&[(0..4).zip(&mut bases).fold(0, |byte, (at, base)| byte | code(base) << (2 * at))])?;
        }
        Ok(Reference { packed, len })
    }

    /// Appends `count` symbols from `start` on to `out`. Those outside the reference are 0.
    pub(super) fn read(&self, start: Cursor, count: usize, out: &mut Vec<u8>) -> Result<()> {
        let (first, old_len) = (start.position.min(start.ahead(count as i64 - 1).position), out.len());
        let [from, to] = [first, first + count as i64].map(|position| position.clamp(0, self.len as i64) as u64);
        if from < to {
            let mut buffer = Vec::new();
            let bytes = self.packed.get(from / 4..to.div_ceil(4), &mut buffer)?;
            let inside = old_len + (from as i64 - first) as usize;
            out.resize(inside + 4 * bytes.len(), 0);
            out[inside..]
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(bytes)
                .for_each(|(four, &byte)| *four = UNPACKED[usize::from(byte)]);
            out.drain(inside..inside + from as usize % 4);
            out.truncate(inside + (to - from) as usize);
        }
        out.resize(old_len + count, 0);
        if start.is_reversed {
            out[old_len..].reverse();
            out[old_len..].iter_mut().for_each(|base| *base = complement(*base));
        }
        Ok(())
    }
}
