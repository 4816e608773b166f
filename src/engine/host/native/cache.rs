//! Makes code that was written as data visible to the processor.
//!
//! x86 keeps its cache of instructions up to date by itself. ARM does not, and would run whatever
//! lay at the same address before.

#[cfg(not(target_arch = "aarch64"))]
pub fn flush(_: &[u8]) {}

#[cfg(target_arch = "aarch64")]
pub fn flush(code: &[u8]) {
    unsafe extern "system" {
        #[cfg(target_vendor = "apple")]
        fn sys_icache_invalidate(start: *const u8, len: usize);
        #[cfg(windows)]
        fn FlushInstructionCache(process: isize, start: *const u8, len: usize) -> i32;
        #[cfg(not(any(target_vendor = "apple", windows)))]
        fn __clear_cache(start: *const u8, end: *const u8);
    }
    // SAFETY: the range is mapped and readable, and its content does not change.
    unsafe {
        #[cfg(target_vendor = "apple")]
        sys_icache_invalidate(code.as_ptr(), code.len());
        // -1 is the handle of the calling process.
        #[cfg(windows)]
        FlushInstructionCache(-1, code.as_ptr(), code.len());
        #[cfg(not(any(target_vendor = "apple", windows)))]
        __clear_cache(code.as_ptr(), code.as_ptr_range().end);
    }
}
