//! gzip, and BGZF: gzip in small members, called blocks, that say how long they are and so can be inflated at once.

use std::io::{self, BufRead, Read};

use flate2::bufread::{GzDecoder, MultiGzDecoder};

use super::ahead::Ahead;

const BLOCK_HEADER_BYTES: usize = 18;
/// A member ends with its checksum and its inflated size.
const TRAILER_BYTES: usize = 8;
const LARGEST_BLOCK: usize = 64 << 10;

pub(super) struct Gzip {
    /// `None` after a failure.
    place: Option<Place>,
    /// Whether the latest member is a BGZF block with data. A whole BGZF file ends with an empty one.
    pub unclosed: bool,
}

enum Place {
    BetweenMembers(Ahead),
    InMember { member: Box<GzDecoder<Ahead>>, has_data: bool },
}

/// Whole BGZF blocks, not yet inflated.
#[derive(Default)]
pub(super) struct Blocks {
    deflated: Vec<u8>,
    /// What their trailers say that they hold.
    size: usize,
}

impl Gzip {
    pub fn new(bytes: Ahead) -> Gzip {
        Gzip { place: Some(Place::BetweenMembers(bytes)), unclosed: false }
    }
}

impl Read for Gzip {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            self.place = Some(match self.place.take() {
                None => return Ok(0),
                Some(Place::BetweenMembers(mut bytes)) => {
                    // Tapes and some downloaders pad with zeros, which gzip itself ignores.
                    while let zeros @ 1.. = bytes.peek(1)?.iter().take_while(|&&byte| byte == 0).count() {
                        bytes.consume(zeros);
                    }
                    if bytes.peek(1)?.is_empty() {
                        return Ok(0);
                    }
                    Place::InMember { member: Box::new(GzDecoder::new(bytes)), has_data: false }
                }
                Some(Place::InMember { mut member, has_data }) => {
                    if let count @ 1.. = member.read(out)? {
                        self.place = Some(Place::InMember { member, has_data: true });
                        return Ok(count);
                    }
                    let extra = member.header().and_then(|header| header.extra());
                    self.unclosed = has_data && extra.is_some_and(|extra| extra.starts_with(b"BC"));
                    Place::BetweenMembers(member.into_inner())
                }
            });
        }
    }
}

impl Gzip {
    /// Takes the BGZF blocks that come next, up to `most` bytes.
    pub fn whole_blocks(&mut self, most: usize) -> Option<Blocks> {
        let Some(Place::BetweenMembers(bytes)) = &mut self.place else { return None };
        let mut blocks = Blocks::default();
        while blocks.size.max(blocks.deflated.len()) + LARGEST_BLOCK <= most
            && let Some((block, size)) = whole_block(bytes)
        {
            let length = block.len();
            blocks.deflated.extend_from_slice(block);
            blocks.size += size;
            self.unclosed = size > 0;
            bytes.consume(length);
        }
        (!blocks.deflated.is_empty()).then_some(blocks)
    }
}

/// The next member and its inflated size, if it is a whole BGZF block. All else is left to be read as plain gzip.
fn whole_block(bytes: &mut Ahead) -> Option<(&[u8], usize)> {
    let &[0x1f, 0x8b, 8, 4, _, _, _, _, _, _, 6, 0, b'B', b'C', 2, 0, low, high, ..] =
        bytes.peek_quietly(BLOCK_HEADER_BYTES)
    else {
        return None;
    };
    let length = usize::from(u16::from_le_bytes([low, high])) + 1;
    let block = bytes.peek_quietly(length).get(..length)?;
    let size = u32::from_le_bytes(*block.last_chunk()?) as usize;
    (length > BLOCK_HEADER_BYTES + TRAILER_BYTES && size <= LARGEST_BLOCK).then_some((block, size))
}

impl Blocks {
    /// Makes `out` the content of the blocks. It stays empty if one is damaged.
    pub fn inflate(self, out: &mut Vec<u8>) -> io::Result<()> {
        let (mut decoder, mut bytes) = (MultiGzDecoder::new(&self.deflated[..]), vec![0; self.size]);
        // Reading on to the end has the last checksum compared.
        match decoder.read_exact(&mut bytes).and_then(|()| decoder.read(&mut [0])) {
            Ok(0) => *out = bytes,
            Err(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => return Err(cause),
            _ => return Err(io::Error::other("a block is not as long as it says")),
        }
        Ok(())
    }
}
