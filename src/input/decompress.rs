//! Recognises gzip, bzip2, xz and zstd by content, and decodes every member or stream of them.

use std::io::{self, BufRead, ErrorKind, Read};

use liblzma::stream::{self, Action, Status, Stream};
use zstd::stream::raw::{self, DParameter, Operation};

use super::ahead::Ahead;
use super::gzip::{Blocks, Gzip};

/// The payload of the I/O error for a decoder that needs this many bytes and may not have them.
#[derive(Debug, thiserror::Error)]
#[error("the decoder needs {0} bytes")]
pub(super) struct WindowTooLarge(pub u64);

/// Reads as the decompressed bytes.
pub(super) trait Decoder: Read + Send {
    /// Takes what comes next, up to `most` bytes, if it can be decompressed apart from the rest.
    fn take_blocks(&mut self, _most: usize) -> Option<Blocks> {
        None
    }

    /// Whether the data so far is BGZF that has not been closed.
    fn lacks_end_block(&self) -> bool {
        false
    }
}

impl Decoder for Gzip {
    fn take_blocks(&mut self, most: usize) -> Option<Blocks> {
        self.whole_blocks(most)
    }

    fn lacks_end_block(&self) -> bool {
        self.unclosed
    }
}

impl Decoder for bzip2::bufread::MultiBzDecoder<Ahead> {}
impl Decoder for Xz {}
impl Decoder for Zstd {}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Codec {
    pub fn of(bytes: &mut Ahead) -> io::Result<Option<Self>> {
        Ok(match bytes.peek(10)? {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // "BZh9" could begin a line of text, so the mark of a block or of the end must follow.
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..]
                if rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8P\x90") =>
            {
                Some(Self::Bzip2)
            }
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            // The second is a skippable frame, which pzstd writes first.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        })
    }

    pub fn decoder(self, bytes: Ahead, limit: u64) -> io::Result<Box<dyn Decoder>> {
        Ok(match self {
            Self::Gzip => Box::new(Gzip::new(bytes)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(bytes)),
            Self::Xz => Box::new(Xz::new(bytes, limit)?),
            Self::Zstd => Box::new(Zstd::new(bytes, limit)?),
        })
    }

    /// Puts a decoder's complaint in the user's terms.
    pub fn explain(self, cause: io::Error) -> io::Error {
        let name = match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        };
        let window = cause.get_ref().is_some_and(|inner| inner.is::<WindowTooLarge>());
        if window || cause.raw_os_error().is_some() {
            cause
        } else if cause.kind() == ErrorKind::UnexpectedEof {
            io::Error::other(format!("the {name} data ends early: the file is truncated"))
        } else {
            io::Error::other(format!("the {name} data is damaged ({cause})"))
        }
    }
}

/// The crate's own reader hides the stream, which alone knows how much memory it wants.
struct Xz {
    bytes: Ahead,
    stream: Stream,
    finished: bool,
}

impl Xz {
    /// liblzma counts its tables, about 64 KiB, with the window.
    const TABLES: u64 = 128 << 10;

    fn new(bytes: Ahead, limit: u64) -> io::Result<Self> {
        let limit = limit.saturating_add(Self::TABLES);
        let stream = Stream::new_stream_decoder(limit, stream::CONCATENATED)?;
        Ok(Self { bytes, stream, finished: false })
    }

    /// A stream that has hit its limit refuses any new limit that is still too low.
    fn window(&mut self) -> u64 {
        let mut sizes = (12..32).flat_map(|bits| [2 << bits, 3 << bits]);
        sizes.find(|size| self.stream.set_memlimit(size + Self::TABLES).is_ok()).unwrap_or(1 << 33)
    }
}

impl Read for Xz {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.finished {
            let input = self.bytes.peek(1)?;
            let action = if input.is_empty() { Action::Finish } else { Action::Run };
            let (read, written) = (self.stream.total_in(), self.stream.total_out());
            let status = self.stream.process(input, out, action);
            self.bytes.consume((self.stream.total_in() - read) as usize);
            match status {
                Ok(Status::StreamEnd) => self.finished = true,
                // liblzma's word for two calls in a row that made no progress.
                Ok(Status::MemNeeded) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(_) => {}
                Err(stream::Error::MemLimit) => {
                    return Err(io::Error::other(WindowTooLarge(self.window())));
                }
                Err(cause) => return Err(cause.into()),
            }
            if self.stream.total_out() > written {
                return Ok((self.stream.total_out() - written) as usize);
            }
        }
        Ok(0)
    }
}

/// Stops between frames to see how large a window the next one asks for.
struct Zstd {
    bytes: Ahead,
    decoder: raw::Decoder<'static>,
    limit: u64,
    between_frames: bool,
}

impl Zstd {
    const LONGEST_HEADER: usize = 18;
    const LARGEST_WINDOW_LOG: u32 = 31;

    fn new(bytes: Ahead, limit: u64) -> io::Result<Self> {
        let mut decoder = raw::Decoder::new()?;
        decoder.set_parameter(DParameter::WindowLogMax(Self::LARGEST_WINDOW_LOG))?;
        Ok(Self { bytes, decoder, limit, between_frames: true })
    }

    /// The history that a frame needs: its window, or its content if that is known to be less.
    fn window(header: &[u8]) -> Option<u64> {
        let &[0x28, 0xb5, 0x2f, 0xfd, flags, descriptor, ..] = header else {
            return None;
        };
        let content = zstd::zstd_safe::get_frame_content_size(header).ok()?;
        let single_segment = flags & 0x20 != 0;
        let window = (8 + u64::from(descriptor & 7)) << (7 + (descriptor >> 3));
        let window = if single_segment { content? } else { window };
        // The decoder refuses a larger one itself, whatever the budget.
        (window <= 1 << Self::LARGEST_WINDOW_LOG).then(|| window.min(content.unwrap_or(window)))
    }
}

impl Read for Zstd {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let input = self.bytes.peek(Self::LONGEST_HEADER)?;
            let exhausted = input.is_empty();
            if self.between_frames {
                if exhausted {
                    return Ok(0);
                }
                if let Some(window) = Self::window(input).filter(|&window| window > self.limit) {
                    return Err(io::Error::other(WindowTooLarge(window)));
                }
            }
            let status = self.decoder.run_on_buffers(input, out)?;
            self.bytes.consume(status.bytes_read);
            self.between_frames = status.remaining == 0;
            if status.bytes_written > 0 {
                return Ok(status.bytes_written);
            }
            if exhausted && !self.between_frames {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
    }
}
