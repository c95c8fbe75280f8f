//! Symbols and their codes.

use super::proto::{Collection, Options};

/// The symbols that occur, in sorting order. Code 0 is the terminator, and they have the codes from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Alphabet {
    pub symbols: Vec<u8>,
    /// The code of each byte value; 0 for those that do not occur.
    pub code: [u8; 256],
}

impl Alphabet {
    /// There are at most 255 symbols, as a line feed is never one.
    pub fn new(symbols: &[u8]) -> Alphabet {
        let mut code = [0; 256];
        for (&symbol, number) in symbols.iter().zip(1..=u8::MAX) {
            code[usize::from(symbol)] = number;
        }
        Alphabet { symbols: symbols.to_vec(), code }
    }

    pub fn of(collection: &Collection, options: &Options) -> Alphabet {
        let unlisted = (0..=u8::MAX).filter(|byte| !options.order.contains(byte));
        let occurs = |&byte: &u8| collection.composition[usize::from(byte)] > 0;
        Alphabet::new(&options.order.iter().copied().chain(unlisted).filter(occurs).collect::<Vec<_>>())
    }
}
