//! Catches Ctrl-C and other signals, so that a run can stop cleanly.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use super::{INTERRUPTED, console};
use crate::error::{Error, Result};
use crate::store::Staged;

/// The time that a run has to stop by itself. Some work cannot, such as a driver's compilation.
const GRACE: Duration = Duration::from_millis(600);
const POLL: Duration = Duration::from_millis(20);

/// Ctrl-C, or a scheduler's SIGTERM, sets the flag. The process ends soon after in any case, which
/// is as safe as a kill. A second signal ends it at once.
pub fn catch() -> Result<Arc<AtomicBool>> {
    let interrupt = Arc::new(AtomicBool::new(false));
    register(&interrupt)
        .map_err(|cause| Error::failed(format!("cannot catch signals: {cause}")))?;
    Ok(interrupt)
}

fn register(interrupt: &Arc<AtomicBool>) -> io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, Arc::clone(interrupt))?;
        flag::register(signal, Arc::clone(interrupt))?;
    }
    // A write past a limit on file size then fails like any other, instead of killing us.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    let interrupt = Arc::clone(interrupt);
    thread::Builder::new()
        .spawn(move || end_after(&interrupt))
        .map(drop)
}

fn end_after(interrupt: &AtomicBool) {
    while !interrupt.load(Relaxed) {
        thread::sleep(POLL);
    }
    thread::sleep(GRACE);
    console::error(Error::interrupted().with_hint("Run the same command again to go on."));
    Staged::remove_all();
    low_level::exit(INTERRUPTED.into());
}
