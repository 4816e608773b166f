//! The `kinsweep` program.

fn main() -> std::process::ExitCode {
    kinsweep::main()
}
