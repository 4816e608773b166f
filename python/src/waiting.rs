//! Does work on a thread of its own, while the calling thread stays in touch with Python.
//!
//! So the work never needs the GIL, and a panic in it ends only that thread. Python runs its signal
//! handlers on the calling thread, which is how Ctrl-C arrives without a handler of ours.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use kinsweep::binding::{Caller, RunEvent};
use pyo3::prelude::*;

use crate::{RunError, exception};

const TICK: Duration = Duration::from_millis(50);
/// Work that has not stopped by then, such as the reading of a large file, ends in the background.
const TIME_TO_STOP: Duration = Duration::from_millis(700);
/// That of a main thread, which is where the command reads its config.
const STACK_BYTES: usize = 8 << 20;

/// A `kinsweep._listener.Listener`.
pub type Listener<'py> = Bound<'py, PyAny>;

/// An exception from a signal handler or from the listener stops the work, and is raised.
pub fn wait<T: Send + 'static>(
    listener: &Listener,
    work: impl FnOnce(Caller) -> kinsweep::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (py, interrupt) = (listener.py(), Arc::new(AtomicBool::new(false)));
    let ((tell, events), (running, mut end)) = (mpsc::channel(), mpsc::channel::<()>());
    let flag = Arc::clone(&interrupt);
    let worker = thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || {
            // It is dropped at the end of the work, even by a panic.
            let _running = running;
            work(Caller {
                interrupt: &flag,
                tell: &mut |event| drop(tell.send(event)),
            })
        });
    let worker =
        worker.map_err(|cause| RunError::new_err(format!("cannot start a thread: {cause}")))?;

    loop {
        let is_over = ends_within(py, &mut end, TICK);
        let probed = events
            .try_iter()
            .try_for_each(|event| pass_on(listener, event));
        if let Err(raised) = probed.and_then(|()| py.check_signals()) {
            interrupt.store(true, Relaxed);
            ends_within(py, &mut end, TIME_TO_STOP);
            return Err(raised);
        }
        if is_over {
            return worker.join().map_err(bug)?.map_err(exception);
        }
    }
}

/// Other Python threads run meanwhile.
fn ends_within(py: Python, end: &mut Receiver<()>, time: Duration) -> bool {
    py.detach(move || end.recv_timeout(time) != Err(RecvTimeoutError::Timeout))
}

fn pass_on(listener: &Listener, event: RunEvent) -> PyResult<()> {
    match event {
        RunEvent::Note(text) => listener.call_method1("note", (text,))?,
        RunEvent::Warning(text) => listener.call_method1("warn", (text,))?,
        RunEvent::Started { done, total } => listener.call_method1("start", (done, total))?,
        RunEvent::Progress(done) => listener.call_method1("advance", (done,))?,
        RunEvent::Computed { .. } => return Ok(()),
    };
    Ok(())
}

fn bug(panic: Box<dyn Any + Send>) -> PyErr {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let message = formatted.or(panic.downcast_ref::<&str>().copied());
    let message = message.unwrap_or("no reason given");
    RunError::new_err(format!("this is a bug in kinsweep: {message}"))
}
