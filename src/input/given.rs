//! Strings that come from a program and not from a file's records. They are taken as plain lines are.

use std::path::Path;

use super::fault::Fault;
use super::record::Record;
use super::{InputFormat, NO_QUALITIES, Room, Rules, Summary};
use crate::error::{Error, Result};
use crate::store::Records;

/// Takes the next batch, which may be empty and may leave its last record open.
type Store<'a> = &'a mut dyn FnMut(&Records) -> Result<()>;

pub(crate) struct Given<'a> {
    /// What errors call the strings.
    name: &'a Path,
    room: Room<'a>,
    record: Record,
    batch_bytes: usize,
}

impl<'a> Given<'a> {
    pub fn new(name: &'a Path, rules: Rules, room: Room<'a>, batch_bytes: usize) -> Result<Self> {
        if rules.qualities {
            return Err(Fault::Foreign(format!("bare strings have {NO_QUALITIES}")).into_error(name, "", &room));
        }
        let mut record = Record::new(rules, room.longest);
        record.allow_pieces(&room);
        Ok(Given { name, room, record, batch_bytes })
    }

    /// Adds a piece of a string, which `ends` it or not, and stores the batches that this fills.
    pub fn push(&mut self, piece: &[u8], ends: bool, store: Store) -> Result<()> {
        if memchr::memchr(b'\n', piece).is_some() {
            return Err(self.error(Fault::Bad("a string cannot hold a line feed".into())));
        }
        let bytes = self.batch_bytes;
        for part in piece.chunks(bytes) {
            let pushed = self.record.push_verbatim(part);
            if pushed.and_then(|()| self.record.cut(InputFormat::Lines, bytes)).map_err(|it| self.error(it))? {
                self.hand_over(store)?;
            }
        }
        if ends {
            self.record.finish(InputFormat::Lines).map_err(|it| self.error(it))?;
            while self.record.replay(bytes).map_err(|it| self.error(it))? {
                self.hand_over(store)?;
            }
            if self.record.out.bytes() >= bytes {
                self.hand_over(store)?;
            }
        }
        Ok(())
    }

    fn hand_over(&mut self, store: Store) -> Result<()> {
        if !self.record.is_settled() {
            return store(&Records::default());
        }
        store(&self.record.out).map(|()| self.record.out.clear())
    }

    /// The last batch, once every string has ended.
    pub fn rest(&self) -> &Records {
        &self.record.out
    }

    pub fn summary(&self, format: InputFormat) -> Summary {
        self.record.summary(Some(format))
    }

    fn error(&self, fault: Fault) -> Error {
        fault.into_error(self.name, &format!("string {}", self.record.totals.strings), &self.room)
    }
}
