//! Strings that come from a program and not from a file's records. They are taken as plain lines are.

use std::path::Path;

use super::fault::Fault;
use super::record::{FIRST_BYTES, Record};
use super::{InputFormat, NO_QUALITIES, Room, Rules, Summary};
use crate::error::{Error, Result};
use crate::store::Records;

pub(crate) struct Given<'a> {
    /// What errors call the strings.
    name: &'a Path,
    room: Room<'a>,
    record: Record,
}

impl<'a> Given<'a> {
    pub fn new(name: &'a Path, rules: Rules, room: Room<'a>) -> Result<Self> {
        if rules.qualities {
            return Err(Fault::Foreign(format!("bare strings have {NO_QUALITIES}")).into_error(name, "", &room));
        }
        Ok(Given { name, room, record: Record::new(rules, room.longest) })
    }

    /// Adds a piece of a string, which `ends` it or not.
    pub fn push(&mut self, piece: &[u8], ends: bool) -> Result<()> {
        if memchr::memchr(b'\n', piece).is_some() {
            return Err(self.error(Fault::Bad("a string cannot hold a line feed".into())));
        }
        let record = &mut self.record;
        let pushed = record.push_verbatim(piece);
        pushed.and_then(|()| if ends { record.finish(InputFormat::Lines) } else { Ok(()) }).map_err(|it| self.error(it))
    }

    /// Whether the records have come to `bytes`, and can be taken as no string is half done.
    pub fn is_full(&self, bytes: usize) -> bool {
        self.record.out.bytes() >= bytes.max(FIRST_BYTES) && self.record.length() == 0
    }

    /// The records so far, for the caller to store and clear.
    pub fn records(&mut self) -> &mut Records {
        &mut self.record.out
    }

    pub fn summary(&self, format: InputFormat) -> Summary {
        self.record.summary(Some(format))
    }

    fn error(&self, fault: Fault) -> Error {
        fault.into_error(self.name, &format!("string {}", self.record.totals.strings), &self.room)
    }
}
