//! The `kinsweep` program.

fn main() -> std::process::ExitCode {
    // Without this variable, as on a cluster node, Mesa's search for a display prints an error.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: there is no other thread yet that could read the environment.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", "/nonexistent") };
    }
    kinsweep::main()
}
