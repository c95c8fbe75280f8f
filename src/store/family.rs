//! The column families and their keys.

use std::fmt;

macro_rules! families {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// A column family: one array, or one kind of array.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) enum Family {
            $($(#[$doc])* $variant,)*
        }

        impl Family {
            pub const ALL: &[Family] = &[$(Family::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Family::$variant => $name,)*
                }
            }
        }
    };
}

families! {
    /// The manifest.
    Meta = "default",
    /// The strings, end to end.
    Text = "text",
    /// Where each string ends in `Text`.
    TextEnds = "text_ends",
    Names = "names",
    NameEnds = "name_ends",
    /// One for each symbol of `Text`.
    Qualities = "qualities",
    /// How the input files differ from the usual text of their records.
    Edits = "edits",
    Bwt = "bwt",
    Lcp = "lcp",
    Da = "da",
    Sa = "sa",
    /// The places of some suffixes of long strings.
    Samples = "samples",
    /// Occurrences of each code before each block of `Bwt`.
    Rank = "rank",
    /// This family and those below it hold intermediate arrays.
    B = "B_l",
    N = "N_l",
    Q = "Q_l_p",
    I = "I_X_p",
    E = "E_p",
    LcpP = "Lcp_p",
    /// For each suffix of each level: whether it is a duplicate of the one before, and if so its LCP.
    Excess = "excess",
    /// The ranks, positions and LCPs of the cuts, between rounds of doubling.
    Cuts = "cuts",
    /// The parcels of [`Buckets`](super::Buckets).
    Spill = "spill",
}

impl Family {
    pub fn is_intermediate(self) -> bool {
        self >= Family::B
    }
}

/// A key, or the prefix of a range of keys: 32-bit fields, then a 64-bit block number, all big-endian.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Key {
    bytes: [u8; Key::MOST],
    len: usize,
}

impl Key {
    const MOST: usize = 24;
    /// The prefix of every key.
    pub const ALL: Key = Key { bytes: [0; Key::MOST], len: 0 };

    pub fn prefix<const FIELDS: usize>(fields: [usize; FIELDS]) -> Key {
        fields.iter().fold(Key::ALL, |key, &field| key.field(field))
    }

    /// Fields number slots, passes, levels, lanes and pieces, none of which comes near 2^32.
    pub fn field(self, field: usize) -> Key {
        self.with(&(field as u32).to_be_bytes())
    }

    pub fn block(self, number: u64) -> Key {
        self.with(&number.to_be_bytes())
    }

    /// Bytes that sort after every key with this prefix and before all later keys.
    pub(super) fn upper_bound(self) -> Vec<u8> {
        [self.bytes(), &[0xff; Key::MOST]].concat()
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    fn with(mut self, bytes: &[u8]) -> Key {
        self.bytes[self.len..self.len + bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
        self
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bytes().iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}
