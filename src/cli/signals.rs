//! Catches Ctrl-C and other signals, so that a run can stop cleanly.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::error::{Error, Result};

/// Ctrl-C, or a scheduler's SIGTERM, sets the flag. A second one ends the process at once.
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
    Ok(())
}
