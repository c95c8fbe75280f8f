//! The sequence that earlier strings have brought in, as pieces that are linked end to end.
//!
//! Reads come in no order, so a genome arrives as scattered pieces. The first string that goes on from the end of a
//! piece links that end to where it went. A later string then follows the links, and needs only one place.

/// The most bytes and pieces of a reference.
const MOST_BYTES: usize = 1 << 24;
const MOST_PIECES: usize = 1 << 19;
/// The ends of pieces are looked up in buckets of so many positions.
const BUCKET: usize = 64;
/// Stands before the first piece and after each.
const END: u8 = b'\n';

/// Any byte but A, C, G and T is its own complement. It has no branch, so loops over it are vectorised.
#[inline(always)]
pub(crate) fn complement(symbol: u8) -> u8 {
    let swap = |a: u8, b: u8| u8::from((symbol == a) | (symbol == b)) * (a ^ b);
    symbol ^ swap(b'A', b'T') ^ swap(b'C', b'G')
}

/// Twice a position in the reference, plus 1 if it is read backward and complemented.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cursor(pub u32);

impl Cursor {
    pub fn reversed(self) -> Cursor {
        Cursor(self.0 ^ 1)
    }

    /// So many steps on, whatever is there.
    pub fn ahead(self, steps: u32) -> Cursor {
        Cursor(if self.strand() == 0 { self.0 + 2 * steps } else { self.0 - 2 * steps })
    }

    #[inline(always)]
    fn position(self) -> usize {
        self.0 as usize >> 1
    }

    #[inline(always)]
    fn strand(self) -> usize {
        self.0 as usize & 1
    }
}

/// An [`END`] in the reference.
struct End {
    position: u32,
    /// Where a cursor of either strand goes on that runs into it; 0, which is at no symbol, for nowhere.
    links: [u32; 2],
}

pub(crate) struct Reference {
    bytes: Vec<u8>,
    ends: Vec<End>,
    /// For each bucket, the number of the first end that is not before it.
    buckets: Vec<u32>,
    /// The most that [`Reference::memory`] may come to.
    room: usize,
}

impl Reference {
    pub fn new(room: usize) -> Reference {
        Reference { bytes: vec![END], ends: vec![End { position: 0, links: [0; 2] }], buckets: vec![0], room }
    }

    pub fn memory(&self) -> usize {
        self.bytes.len() + size_of_val(&self.ends[..]) + size_of_val(&self.buckets[..])
    }

    /// Adds a piece, and returns the cursors at its first and last symbols. `None` if there is no room for it.
    pub(super) fn add(&mut self, piece: &[u8]) -> Option<[Cursor; 2]> {
        let (first, end) = (self.bytes.len(), self.bytes.len() + piece.len());
        if end >= MOST_BYTES || self.ends.len() > MOST_PIECES || piece.is_empty() || piece.contains(&END) {
            return None;
        }
        self.bytes.extend_from_slice(piece);
        self.bytes.push(END);
        self.buckets.resize(end / BUCKET + 1, self.ends.len() as u32);
        self.ends.push(End { position: end as u32, links: [0; 2] });
        (self.memory() <= self.room).then(|| [first, end - 1].map(|position| Cursor(2 * position as u32)))
    }

    /// Whether the cursor is at a symbol. All the methods below take only such cursors.
    pub(super) fn holds(&self, cursor: Cursor) -> bool {
        self.bytes.get(cursor.position()).is_some_and(|&byte| byte != END)
    }

    /// Appends up to `count` symbols from `start` on to `out`, and returns the cursor at the last of them. They are
    /// fewer only at an end that has no link. `count` is not 0.
    pub(super) fn read(&self, start: Cursor, mut count: usize, out: &mut Vec<u8>) -> Cursor {
        let mut cursor = start;
        loop {
            let (position, end) = (cursor.position(), self.end_ahead(cursor));
            let len = position.abs_diff(end.position as usize).min(count);
            if cursor.strand() == 0 {
                out.extend_from_slice(&self.bytes[position..position + len]);
            } else {
                out.extend(self.bytes[position + 1 - len..=position].iter().rev().map(|&symbol| complement(symbol)));
            }
            count -= len;
            match end.links[cursor.strand()] {
                link if count > 0 && link != 0 => cursor = Cursor(link),
                _ => return cursor.ahead(len as u32 - 1),
            }
        }
    }

    /// The cursor at the next symbol; `None` at an end that has no link.
    pub(super) fn after(&self, cursor: Cursor) -> Option<Cursor> {
        let next = cursor.ahead(1);
        if self.holds(next) {
            return Some(next);
        }
        Some(self.end_ahead(cursor).links[cursor.strand()]).filter(|&link| link != 0).map(Cursor)
    }

    /// Notes on both strands that `to` follows `from`, wherever nothing followed so far.
    pub(super) fn link(&mut self, from: Cursor, to: Cursor) {
        for (from, to) in [(from, to), (to.reversed(), from.reversed())] {
            if self.after(from).is_none() {
                let end = self.number_of_end_ahead(from);
                self.ends[end].links[from.strand()] = to.0;
            }
        }
    }

    /// The end that a cursor will run into.
    fn end_ahead(&self, cursor: Cursor) -> &End {
        &self.ends[self.number_of_end_ahead(cursor)]
    }

    fn number_of_end_ahead(&self, cursor: Cursor) -> usize {
        let first = self.buckets[cursor.position() / BUCKET] as usize;
        let passed = self.ends[first..].iter().take_while(|end| (end.position as usize) < cursor.position()).count();
        first + passed - cursor.strand()
    }
}
