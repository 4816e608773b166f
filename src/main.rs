//! The `kinsweep` program.

fn main() -> std::process::ExitCode {
    // SAFETY: there is no other thread yet.
    unsafe { kinsweep::main(std::env::args_os().collect(), None) }.into()
}
