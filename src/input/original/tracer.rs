//! Finds the edits that turn the usual text of the records into the file.
//!
//! The file holds each name, symbol and quality in order, with other bytes between them. Each is matched with the first
//! byte that fits it, so the search never passes the true place, and returns to it soon after a false match. The edits
//! are right whatever is matched; a false match only makes them longer. The parsers need not know of any of this.

use std::sync::{Arc, Mutex};

use super::checksum::Checksum;
use super::template::Part;
use super::{COPY, INSERT, KIND_BITS, LAST_COPY, LONGEST_INSERT, SKIP, Template, changed};
use crate::input::unicode::{Encoding, Widener};
use crate::input::{InputFormat, MAX_NAME};
use crate::runtime::lock;
use crate::store::Record;
use crate::store::proto::Original;

/// Edits are handed on in pieces of at least this size. The rest stays with the input's record, so a file with few
/// exceptions needs no array for them.
const HELD_EDIT_BYTES: usize = 256;

/// Takes a copy of the file's text as it is read.
pub(in crate::input) struct Tap {
    /// The bytes that the tracer has not taken yet; `None` once they have been more than `most`.
    waiting: Option<Vec<u8>>,
    most: usize,
    encoding: Option<Encoding>,
    widener: Widener,
    md5: Arc<Checksum>,
}

impl Tap {
    /// For a file in this encoding, whose records are held whole up to `longest` symbols.
    pub fn new(encoding: Option<Encoding>, longest: usize) -> Arc<Mutex<Tap>> {
        // This is room for a FASTQ record and its line ends.
        let most = longest.saturating_add(MAX_NAME).saturating_mul(3);
        let widener = Widener::new(encoding);
        Arc::new(Mutex::new(Tap { waiting: Some(Vec::new()), most, encoding, widener, md5: Arc::default() }))
    }

    pub fn push(&mut self, text: &[u8]) {
        self.md5.push(self.widener.widen(text));
        self.waiting.take_if(|waiting| waiting.len() + text.len() > self.most);
        self.waiting.iter_mut().for_each(|waiting| waiting.extend_from_slice(text));
    }
}

pub(in crate::input) struct Tracer {
    template: Template,
    script: Script,
}

/// The edits so far, and the bytes of the file that they have not reached.
struct Script {
    tap: Arc<Mutex<Tap>>,
    file: Vec<u8>,
    /// The bytes of `file` that the edits cover.
    used: usize,
    /// Whether an N may stand for any other symbol.
    dna: bool,
    /// The edit that is still growing, and its bytes if it inserts.
    kind: u8,
    count: u64,
    inserted: Vec<u8>,
    edits: Vec<u8>,
    /// The bytes of edits that have been handed on.
    handed: u64,
}

impl Tracer {
    /// `head` begins with the file's first record.
    pub fn new(tap: Arc<Mutex<Tap>>, format: InputFormat, head: &[u8], dna: bool) -> Tracer {
        let (file, inserted, edits) = Default::default();
        let script = Script { tap, file, used: 0, dna, kind: COPY, count: 0, inserted, edits, handed: 0 };
        Tracer { template: Template::guess(format, head), script }
    }

    pub fn checksum(&self) -> Arc<Checksum> {
        lock(&self.script.tap).md5.clone()
    }

    /// Takes the next piece of a record, as it is stored, and adds to `edits`.
    pub fn push(&mut self, piece: Record, ends: bool, edits: &mut Vec<u8>) {
        let script = &mut self.script;
        self.template.print(piece, ends, |part, usual| match part {
            Part::Text | Part::Symbols => script.find(usual, part == Part::Symbols && script.dna, edits),
            Part::Optional => script.try_to_find(usual, edits),
            Part::LineEnd => {
                script.insert_while(|byte| !b"\r\n".contains(&byte), edits);
                script.try_to_find(usual, edits);
            }
        });
    }

    /// To be called at the end of the file. Returns its MD5, the bytes that were added to `edits` in all, and the rest
    /// of what restores the file. That is `None` if too many bytes lay between two records.
    pub fn finish(self, edits: &mut Vec<u8>) -> ([u8; 16], u64, Option<Original>) {
        let Tracer { template, mut script } = self;
        script.insert_while(|_| true, edits);
        // What the edits leave is copied.
        if script.kind != COPY {
            script.close(edits);
        }
        let tap = lock(&script.tap);
        let Encoding { width, big_endian } = tap.encoding.unwrap_or(Encoding { width: 0, big_endian: false });
        let original = Original { unit_bytes: width as u32, big_endian, last_edits: script.edits, ..template.layout };
        (tap.md5.finish(), script.handed, tap.waiting.is_some().then_some(original))
    }
}

impl Script {
    /// The file's next bytes: at least `least`, if so many have been read.
    #[inline]
    fn ahead(&mut self, least: usize) -> &[u8] {
        if self.file.len() - self.used < least {
            self.file.drain(..std::mem::take(&mut self.used));
            lock(&self.tap).waiting.iter_mut().for_each(|waiting| self.file.append(waiting));
        }
        &self.file[self.used..]
    }

    #[inline]
    fn find(&mut self, mut usual: &[u8], n_is_any: bool, out: &mut Vec<u8>) {
        loop {
            let len = self.continued(usual);
            (self.count, self.used) = (self.count + len as u64, self.used + len);
            let Some((&next, rest)) = usual[len..].split_first() else { return };
            self.find_byte(next, n_is_any, out);
            usual = rest;
        }
    }

    /// How many of the usual bytes the growing edit can take too.
    #[inline]
    fn continued(&mut self, usual: &[u8]) -> usize {
        /// So many bytes are compared at a time, without a branch.
        const LANES: usize = 32;
        let (kind, file) = (self.kind, self.ahead(usual.len()));
        if kind > LAST_COPY {
            return 0;
        } else if kind == COPY && file.starts_with(usual) {
            return usual.len();
        }
        let fits = |(&usual, &found): (&u8, &u8)| changed(usual, kind) == found;
        let groups = usual.as_chunks::<LANES>().0.iter().zip(file.as_chunks::<LANES>().0);
        let whole = LANES * groups.take_while(|(a, b)| a.iter().zip(*b).fold(true, |all, two| all & fits(two))).count();
        whole + usual[whole..].iter().zip(&file[whole..]).take_while(|&two| fits(two)).count()
    }

    fn find_byte(&mut self, usual: u8, n_is_any: bool, out: &mut Vec<u8>) {
        while let Some(&found) = self.ahead(1).first() {
            let mut kinds = [self.kind].into_iter().filter(|&kind| kind <= LAST_COPY).chain(COPY..=LAST_COPY);
            if let Some(kind) = kinds.find(|&kind| changed(usual, kind) == found) {
                self.used += 1;
                return self.add(kind, 1, out);
            }
            self.insert(found, out);
            if n_is_any && usual == b'N' {
                break;
            }
        }
        self.add(SKIP, 1, out);
    }

    #[inline]
    fn try_to_find(&mut self, usual: &[u8], out: &mut Vec<u8>) {
        if self.ahead(usual.len()).starts_with(usual) {
            self.find(usual, false, out);
        } else {
            self.add(SKIP, usual.len() as u64, out);
        }
    }

    #[inline]
    fn insert_while(&mut self, goes_on: impl Fn(u8) -> bool, out: &mut Vec<u8>) {
        while let Some(&byte) = self.ahead(1).first().filter(|&&byte| goes_on(byte)) {
            self.insert(byte, out);
        }
    }

    /// Inserts the file's next byte.
    fn insert(&mut self, byte: u8, out: &mut Vec<u8>) {
        if self.inserted.len() as u64 == LONGEST_INSERT {
            self.close(out);
        }
        self.add(INSERT, 1, out);
        self.inserted.push(byte);
        self.used += 1;
    }

    #[inline]
    fn add(&mut self, kind: u8, count: u64, out: &mut Vec<u8>) {
        if kind != self.kind {
            self.close(out);
        }
        (self.kind, self.count) = (kind, self.count + count);
    }

    /// Writes the edit that was growing.
    fn close(&mut self, out: &mut Vec<u8>) {
        if self.count > 0 {
            let edit = std::mem::take(&mut self.count) << KIND_BITS | u64::from(self.kind);
            prost::encoding::encode_varint(edit, &mut self.edits);
            self.edits.append(&mut self.inserted);
        }
        if self.edits.len() >= HELD_EDIT_BYTES {
            self.handed += self.edits.len() as u64;
            out.append(&mut self.edits);
        }
    }
}
