//! The layout of ropebwt3's FMD, a run-length BWT with rank counts. All numbers are little-endian.
//!
//! ```text
//! header   the magic, the shape, a reserved word, the bytes of the blocks, the number of frames, each symbol's rows
//! blocks   eight words each: the counts of the block before, then runs from the highest bit of each word down
//! frames   seven words each, at even steps of rows: a block's offset in words, and each symbol's rows before it
//! ```
//!
//! A run is its length in Elias's delta code and then three bits of symbol. Zeros fill the rest of a block. The counts
//! are the total and one for each symbol, of 2, 4 or 8 bytes, as the two highest bits of the block's first word say.
//! The last block has only its counts.

pub(crate) const MAGIC: &[u8] = b"RLD\x03";
/// Blocks of 2^3 words, and 6 symbols, as two 16-bit numbers.
pub(crate) const SHAPE: [u8; 4] = [3, 0, 6, 0];
/// The symbols by their codes, which is also how they sort.
pub(crate) const SYMBOLS: &[u8; 6] = b"$ACGTN";
pub(crate) const SYMBOL_BITS: u32 = 3;
pub(crate) const BLOCK_WORDS: usize = 8;
pub(crate) const BLOCK_BYTES: usize = 8 * BLOCK_WORDS;
pub(crate) const FRAME_BYTES: u64 = 8 * (1 + SYMBOLS.len() as u64);

/// The rows that have each symbol.
pub(crate) type Counts = [u64; SYMBOLS.len()];

/// The words with which a block begins, if the block before it has these counts, and how many words they take.
pub(crate) fn block_start(counts: &Counts) -> ([u64; BLOCK_WORDS], usize) {
    let total = counts.iter().fold(0, |total: u64, &count| total.saturating_add(count));
    let kind = usize::from(total >= 1 << 14) + usize::from(total >= 1 << 30);
    let (mut words, bits) = ([0; BLOCK_WORDS], 16 << kind);
    for (number, &count) in [total].iter().chain(counts).enumerate() {
        words[number * bits / 64] |= count << (number * bits % 64);
    }
    words[0] |= (kind as u64) << 62;
    (words, count_words(words[0]))
}

/// The words that the counts take in a block that begins with the word `first`.
pub(crate) fn count_words(first: u64) -> usize {
    [2, 4, 7, BLOCK_WORDS][(first >> 62) as usize]
}
