//! A number of bytes as text.

use std::fmt;

/// Shows bytes in the largest binary unit that they fill, with two decimals unless they are a whole number of it.
pub(crate) struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = self.0.max(1).ilog2() / 10;
        let (unit, name) = (1u64 << (10 * power), ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize]);
        let decimals = if self.0.is_multiple_of(unit) { 0 } else { 2 };
        write!(out, "{:.decimals$} {name}", self.0 as f64 / unit as f64)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_have_the_unit_that_they_fill() {
        let texts = [0, 1023, 1024, 1536, 4 << 20, (1 << 30) + 1, u64::MAX].map(|bytes| super::Size(bytes).to_string());
        assert_eq!(texts, ["0 B", "1023 B", "1 KiB", "1.50 KiB", "4 MiB", "1.00 GiB", "16.00 EiB"]);
    }
}
