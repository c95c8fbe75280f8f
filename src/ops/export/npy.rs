//! The header of NumPy's `.npy` format, version 1.0.

/// msbwt's readers expect the data at this offset. Any 64-bit length fits.
const HEADER_BYTES: usize = 96;

/// For `len` little-endian unsigned integers of `width` bytes.
pub(super) fn header(width: usize, len: u64) -> Vec<u8> {
    let order = if width == 1 { '|' } else { '<' };
    let mut header = b"\x93NUMPY\x01\x00".to_vec();
    header.extend((HEADER_BYTES as u16 - 10).to_le_bytes());
    header.extend(format!("{{'descr': '{order}u{width}', 'fortran_order': False, 'shape': ({len},), }}").bytes());
    header.resize(HEADER_BYTES - 1, b' ');
    header.push(b'\n');
    header
}
