//! RocksDB's writer of table files, through its C interface: the crate's own cannot be given a smaller buffer.

use std::ffi::{CStr, CString, c_char};
use std::marker::PhantomData;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use librocksdb_sys as ffi;
use rocksdb::{AsRawPtr, Options};

/// The default, a mebibyte, misses the processor's cache, and is mapped and faulted in again for every file.
pub(super) const BUFFER_BYTES: usize = 128 << 10;

/// Its errors are RocksDB's messages.
pub(super) struct SstWriter<'a> {
    writer: *mut ffi::rocksdb_sstfilewriter_t,
    options: PhantomData<&'a Options>,
}

// SAFETY: RocksDB's writer is tied to no thread.
unsafe impl Send for SstWriter<'_> {}

impl<'a> SstWriter<'a> {
    pub fn create(path: &Path, options: &'a Options) -> Result<SstWriter<'a>, String> {
        let path = CString::new(path.as_os_str().as_bytes()).map_err(|error| error.to_string())?;
        // SAFETY: the writer copies the settings, and what the options point to outlives it.
        let writer = unsafe {
            let settings = ffi::rocksdb_envoptions_create();
            ffi::rocksdb_envoptions_set_writable_file_max_buffer_size(settings, BUFFER_BYTES);
            let writer = ffi::rocksdb_sstfilewriter_create(settings, options.as_raw_ptr());
            ffi::rocksdb_envoptions_destroy(settings);
            writer
        };
        let file = SstWriter { writer, options: PhantomData };
        // SAFETY: the writer is live, and the path ends in a zero.
        checked(|error| unsafe { ffi::rocksdb_sstfilewriter_open(writer, path.as_ptr(), error) })?;
        Ok(file)
    }

    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<(), String> {
        let (key_at, value_at) = (key.as_ptr().cast(), value.as_ptr().cast());
        // SAFETY: the writer is live, and copies the two slices.
        checked(|error| unsafe {
            ffi::rocksdb_sstfilewriter_put(self.writer, key_at, key.len(), value_at, value.len(), error);
        })
    }

    pub fn bytes(&self) -> u64 {
        let mut bytes = 0;
        // SAFETY: the writer is live.
        unsafe { ffi::rocksdb_sstfilewriter_file_size(self.writer, &mut bytes) };
        bytes
    }

    pub fn finish(self) -> Result<(), String> {
        // SAFETY: the writer is live.
        checked(|error| unsafe { ffi::rocksdb_sstfilewriter_finish(self.writer, error) })
    }
}

impl Drop for SstWriter<'_> {
    fn drop(&mut self) {
        // SAFETY: the writer is ours, and is not used again.
        unsafe { ffi::rocksdb_sstfilewriter_destroy(self.writer) }
    }
}

fn checked(call: impl FnOnce(*mut *mut c_char)) -> Result<(), String> {
    let mut error = std::ptr::null_mut();
    call(&mut error);
    if error.is_null() {
        return Ok(());
    }
    // SAFETY: RocksDB has left a C string there for us to free.
    unsafe {
        let message = CStr::from_ptr(error).to_string_lossy().into_owned();
        ffi::rocksdb_free(error.cast());
        Err(message)
    }
}
