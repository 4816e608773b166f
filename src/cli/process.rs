//! Settings for the whole process, which the program may change but a library must not.

/// Settings of other libraries, for when the user has made none.
const ENVIRONMENT: [(&str, &str); 2] = [
    // Without this, as on a cluster node, Mesa's search for a display prints an error.
    ("XDG_RUNTIME_DIR", "/nonexistent"),
    // Some cluster file systems have no locks, and results never change once they are in place.
    ("HDF5_USE_FILE_LOCKING", "FALSE"),
];

/// # Safety
///
/// There must be no other thread.
pub unsafe fn prepare() {
    for (name, value) in ENVIRONMENT {
        if std::env::var_os(name).is_none() {
            // SAFETY: there is no other thread yet that could read the environment.
            unsafe { std::env::set_var(name, value) };
        }
    }
    // Each batch frees tens of megabytes that the next one needs. By default glibc hands them back
    // to the kernel, and the page faults cost a quarter of the host's time.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes any values, and there is no other thread yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 128 << 20);
        libc::mallopt(libc::M_TOP_PAD, 64 << 20);
    }
}
