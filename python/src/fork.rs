//! Lets a child of `fork` exit normally.
//!
//! RocksDB's static objects join its background threads when they are destroyed at exit. A child inherits the objects
//! but not the threads, so it would hang or abort there. C++ registers each such destructor with `__cxa_atexit`, and
//! `build.rs` has the linker send this module's calls here. A destructor then runs only in the process that
//! registered it. Those of Python and of other libraries are not affected.

use std::ffi::{c_int, c_void};

type Destructor = unsafe extern "C" fn(*mut c_void);

struct Registered {
    destructor: Destructor,
    object: *mut c_void,
    process: u32,
}

unsafe extern "C" {
    fn __real___cxa_atexit(destructor: Destructor, object: *mut c_void, library: *mut c_void) -> c_int;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap___cxa_atexit(destructor: Destructor, object: *mut c_void, library: *mut c_void) -> c_int {
    let registered = Box::new(Registered { destructor, object, process: std::process::id() });
    // SAFETY: `library` is the caller's own, and the C library calls `destroy` at most once, with this box.
    unsafe { __real___cxa_atexit(destroy, Box::into_raw(registered).cast(), library) }
}

unsafe extern "C" fn destroy(registered: *mut c_void) {
    // SAFETY: the pointer is the box that was registered with this function, which nothing else owns.
    let Registered { destructor, object, process } = *unsafe { Box::from_raw(registered.cast()) };
    if process == std::process::id() {
        // SAFETY: this is the call that the C++ code asked to have made at exit.
        unsafe { destructor(object) }
    }
}
