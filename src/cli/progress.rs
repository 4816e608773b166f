//! Shows a run's events: a bar on a terminal, and now and then a line in a log.

use std::time::{Duration, Instant};

use indicatif::{HumanCount, HumanDuration, ProgressBar, ProgressState, ProgressStyle};

use super::console;
use crate::display;
use crate::error::Result;
use crate::event::RunEvent;

const LOG_EVERY: Duration = Duration::from_secs(30);

pub struct ProgressDisplay {
    is_quiet: bool,
    noun: &'static str,
    bar: ProgressBar,
    last_logged: Instant,
    /// The number of instances that this command has computed. `place` is the latest backend and
    /// device.
    pub computed: u64,
    pub place: String,
}

impl ProgressDisplay {
    /// `noun` names what is counted.
    pub fn new(noun: &'static str, is_quiet: bool) -> Self {
        Self {
            is_quiet,
            noun,
            bar: ProgressBar::hidden(),
            last_logged: Instant::now(),
            computed: 0,
            place: String::new(),
        }
    }

    pub fn show(&mut self, event: RunEvent) {
        match event {
            RunEvent::Warning(text) => self.bar.suspend(|| console::warn(text)),
            RunEvent::Note(_) if self.is_quiet => {}
            RunEvent::Note(text) => self.bar.suspend(|| console::note(text)),
            RunEvent::Started { done, total } => self.start(done, total),
            RunEvent::Progress(done) => self.advance(done),
            RunEvent::Computed { instances, place } => {
                self.computed += instances;
                self.place = place;
            }
        }
    }

    /// Prints a result, unless the command is to be quiet.
    pub fn say(&self, text: String) -> Result<()> {
        if self.is_quiet {
            return Ok(());
        }
        console::print(text)
    }

    fn start(&mut self, done: u64, total: u64) {
        self.clear();
        if self.is_quiet {
            return;
        }
        if done > 0 {
            console::note(format!(
                "resuming: {} of {} are finished",
                HumanCount(done),
                display::counted(total, self.noun)
            ));
        }
        let template = format!(
            "{{wide_bar}} {{human_pos}}/{{human_len}} {}s, {{rate}}/s, {{eta}} left",
            self.noun
        );
        let rate = |state: &ProgressState, text: &mut dyn std::fmt::Write| {
            let _ = text.write_str(&display::number(state.per_sec()));
        };
        let style = ProgressStyle::with_template(&template)
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        self.bar = ProgressBar::new(total)
            .with_style(style.with_key("rate", rate))
            .with_position(done);
        self.bar.reset_eta();
    }

    fn advance(&mut self, done: u64) {
        let total = self.bar.length().unwrap_or(0);
        // Progress within running batches is an estimate, which must not move the bar back.
        let done = done.max(self.bar.position()).min(total);
        self.bar.set_position(done);
        if !self.is_quiet && self.bar.is_hidden() && self.last_logged.elapsed() >= LOG_EVERY {
            self.last_logged = Instant::now();
            let rate = display::number(self.bar.per_sec());
            let left = HumanDuration(self.bar.eta());
            console::note(format!(
                "{} of {}, {rate}/s, {left} left",
                HumanCount(done),
                display::counted(total, self.noun)
            ));
        }
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

impl Drop for ProgressDisplay {
    fn drop(&mut self) {
        self.clear();
    }
}
