//! The Poisson sources. They must match `shaders/network/sources.wgsl`.
//!
//! Spikes are made by thinning. A source draws candidates at a constant rate no lower than its
//! own highest, and keeps each with the ratio of its present rate to that one. All of it is integer
//! arithmetic, so every backend sees the same spikes.

use std::ops::Range;

use super::parameters::Input;
use crate::random::{Stream, mix};
use crate::simulation::Clock;

/// A rate of one spike in each step.
const FULL_RATE: i32 = 1 << 28;
/// The time of a candidate has this many bits below the step.
const FRACTION_BITS: u32 = 12;
/// The longest mean gap between candidates, in steps. It keeps gaps within 32 bits.
const LONGEST_GAP: i32 = 4096;
/// A source draws for so many candidates at a time, which fill a vector.
const AT_ONCE: usize = 16;

/// The rates of one instance's sources, as integers in which [`FULL_RATE`] is one spike per step.
pub struct SourceRates {
    pub stream: Stream,
    pub background: i32,
    /// Eight standard deviations of the background.
    pub spread: i32,
    pub phase_step: u32,
    /// For each segment, what the grating adds to the mean rate, and its amplitude.
    pub gratings: Vec<[i32; 2]>,
    /// The rate in Hz that the integer 1 stands for.
    pub hertz: f64,
}

impl SourceRates {
    pub fn new(
        input: Input,
        contrasts: impl Iterator<Item = f64>,
        clock: Clock,
        stream: Stream,
    ) -> Self {
        let hertz = 1.0 / (clock.dt * f64::from(FULL_RATE));
        let fixed = |rate: f64| (rate / hertz).round() as i32;
        // The system's logarithm may differ in the last bit between the nodes of a cluster.
        let decades = contrasts.map(|contrast| libm::log10((100.0 * contrast).max(1.0)));
        Self {
            stream,
            background: fixed(input.background),
            spread: fixed(8.0 * input.background_sd),
            phase_step: clock.phase_step(input.frequency),
            gratings: decades
                .map(|decades| {
                    [
                        fixed(decades * input.dc_gain),
                        fixed(decades * input.f1_gain),
                    ]
                })
                .collect(),
            hertz,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Spike {
    pub step: u32,
    pub source: u32,
}

#[derive(Clone, Copy)]
struct PoissonSource {
    stream: Stream,
    background: i32,
    /// The mean gap between candidates, in steps.
    mean_gap: i32,
    /// The next candidate: its number, its step, and the fraction of a step after that.
    candidate: u32,
    due: u32,
    fraction: u32,
}

impl PoissonSource {
    fn new(drive: &SourceRates, number: u32) -> Self {
        // Twelve uniform draws add up to a normal one, here with 8 SD as 2^15.
        let stream = drive.stream.child(number);
        let normal: i32 = (1..=12)
            .map(|draw: u32| (stream.bits(draw.wrapping_neg()) >> 20) as i32)
            .sum::<i32>()
            - 6 * 4095;
        Self {
            stream,
            background: drive.background + scaled(drive.spread, normal),
            mean_gap: 1,
            candidate: 0,
            due: 0,
            fraction: 0,
        }
    }

    /// A Poisson process has no memory, so it may start afresh whenever the contrast changes.
    fn restart(&mut self, step: u32, [mean, amplitude]: [i32; 2]) {
        self.mean_gap =
            (FULL_RATE / (self.background + mean + amplitude.abs()).max(1)).clamp(1, LONGEST_GAP);
        (self.due, self.fraction) = (step, 0);
        self.pass(self.draw(0)[0]);
    }

    /// For the candidate so far `ahead` of the next: the gap that follows it, and random bits that
    /// decide whether it is kept.
    #[inline(always)]
    fn draw(&self, ahead: u32) -> [u32; 2] {
        let bits = self.stream.bits(self.candidate + ahead);
        [
            exponential(bits) * self.mean_gap as u32,
            mix(bits ^ 0x9e37_79b9),
        ]
    }

    /// Moves on to the candidate after this `gap`.
    #[inline(always)]
    fn pass(&mut self, gap: u32) {
        let time = self.fraction + gap;
        self.candidate += 1;
        self.due += time >> FRACTION_BITS;
        self.fraction = time % (1 << FRACTION_BITS);
    }
}

/// All the sources of one network.
pub struct Sources<'a> {
    drive: &'a SourceRates,
    sources: Vec<PoissonSource>,
    grating: [i32; 2],
    /// Scratch buffers, which are reused for each call of `fire`.
    wave: Vec<i32>,
    unsorted: Vec<Spike>,
    places: Vec<u32>,
}

impl<'a> Sources<'a> {
    pub fn new(drive: &'a SourceRates, count: usize) -> Self {
        let sources = (0..count as u32)
            .map(|number| PoissonSource::new(drive, number))
            .collect();
        Self {
            drive,
            sources,
            grating: [0; 2],
            wave: Vec::new(),
            unsorted: Vec::new(),
            places: Vec::new(),
        }
    }

    /// Each source's rate without a grating, in Hz.
    pub fn backgrounds(&self) -> Vec<f64> {
        self.sources
            .iter()
            .map(|source| f64::from(source.background.max(0)) * self.drive.hertz)
            .collect()
    }

    pub fn begin_segment(&mut self, segment: usize, step: usize) {
        self.grating = self.drive.gratings[segment];
        for source in &mut self.sources {
            source.restart(step as u32, self.grating);
        }
    }

    /// Replaces `spikes` with those in the next `steps` of the segment, in order of time.
    #[inline(always)]
    pub fn fire(&mut self, steps: Range<usize>, spikes: &mut Vec<Spike>) {
        let (start, end, [mean, amplitude]) = (steps.start as u32, steps.end as u32, self.grating);
        self.wave.resize(steps.len(), 0);
        for (rate, step) in self.wave.iter_mut().zip(start..end) {
            *rate = mean + scaled(amplitude, sine(self.drive.phase_step.wrapping_mul(step)));
        }

        let mut count = 0;
        for (number, kept) in (0..).zip(&mut self.sources) {
            // A copy stays in registers.
            let mut source = *kept;
            while source.due < end {
                let [mut gaps, mut chances] = [[0; AT_ONCE]; 2];
                for ahead in 0..AT_ONCE {
                    [gaps[ahead], chances[ahead]] = source.draw(ahead as u32);
                }
                if count + AT_ONCE > self.unsorted.len() {
                    self.unsorted
                        .resize(2 * (count + AT_ONCE), Spike::default());
                }
                let (unsorted, wave) = (&mut self.unsorted[..], &self.wave[..]);
                for (gap, chance) in gaps.into_iter().zip(chances) {
                    let Some(&wave) = wave.get((source.due - start) as usize) else {
                        break;
                    };
                    // Every candidate is written and only kept ones are counted, which needs no branch.
                    unsorted[count] = Spike {
                        step: source.due,
                        source: number,
                    };
                    let rate = (source.background + wave).max(0);
                    count += usize::from(((chance >> 4) as i32) < rate * source.mean_gap);
                    source.pass(gap);
                }
            }
            *kept = source;
        }

        // A counting sort.
        self.places.clear();
        self.places.resize(steps.len(), 0);
        for spike in &self.unsorted[..count] {
            self.places[(spike.step - start) as usize] += 1;
        }
        let mut before = 0;
        for place in &mut self.places {
            before += std::mem::replace(place, before);
        }
        spikes.resize(count, Spike::default());
        for &spike in &self.unsorted[..count] {
            let place = &mut self.places[(spike.step - start) as usize];
            spikes[*place as usize] = spike;
            *place += 1;
        }
    }
}

/// Converts a phase, which has 2^32 to the turn.
#[inline(always)]
pub fn turns(phase: u32) -> f64 {
    f64::from(phase) / 2f64.powi(32)
}

/// `value` times `factor` / 2^15, without overflow.
#[inline(always)]
fn scaled(value: i32, factor: i32) -> i32 {
    (value >> 15) * factor + (((value & 0x7fff) * factor + 0x4000) >> 15)
}

/// 2^15 sin(2 pi `phase` / 2^32), to one part in 10,000.
#[inline(always)]
fn sine(phase: u32) -> i32 {
    let turned = phase as i32 >> 15;
    let x = turned.max(-65_536 - turned).min(65_536 - turned);
    let square = (x * x + 0x4000) >> 15;
    let series =
        51_471 - ((square * (21_165 - ((square * (2603 - ((square * 142) >> 15))) >> 15))) >> 15);
    ((x * series + 0x4000) >> 15).clamp(-32_768, 32_768)
}

/// An exponential draw of mean 2^12. It takes the logarithm of 24 of the `bits`, from the position
/// of the highest set bit and a polynomial in those below it.
#[inline(always)]
fn exponential(bits: u32) -> u32 {
    let uniform = bits | 0x100;
    let zeros = uniform.leading_zeros();
    let m = (uniform << zeros >> 16) & 0x7fff;
    let bulge = 14_355 - ((m * (7756 - ((m * 2632) >> 15))) >> 15);
    let logarithm = ((zeros + 1) << 15) - m - ((((m * (32_768 - m)) >> 15) * bulge) >> 15);
    // 2839 is 2^12 ln 2.
    (logarithm * 2839 + 0x4000) >> 15
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn integer_functions_match_the_real_ones() {
        let mut total = 0.0;
        for bits in (0..u32::MAX).step_by(4099) {
            let share = f64::from(bits | 0x100) / 2f64.powi(32);
            assert!(
                (f64::from(sine(bits)) / 32_768.0 - (TAU * share).sin()).abs() < 1.5e-4,
                "sine of {bits}"
            );
            assert!(
                (f64::from(exponential(bits)) / 4096.0 + share.ln()).abs() < 1e-3,
                "exponential of {bits}"
            );
            total += f64::from(exponential(bits)) / 4096.0;
        }
        assert!(
            (total / f64::from(u32::MAX / 4099) - 1.0).abs() < 1e-4,
            "{total}"
        );
    }

    /// Sources at 30 +- 5 Hz plus 16 + 24 sin(2 pi 2 t) Hz, for 10 s.
    #[test]
    fn spikes_are_poisson_with_the_modulated_rate() {
        const SOURCES: usize = 4000;
        let input = Input {
            background: 30.0,
            background_sd: 5.0,
            frequency: 2.0,
            dc_gain: 8.0,
            f1_gain: 12.0,
        };
        let drive = SourceRates::new(
            input,
            [1.0].into_iter(),
            Clock { dt: 1e-4 },
            Stream::new(0, 0),
        );
        let (mut sources, mut spikes) = (Sources::new(&drive, SOURCES), Vec::new());
        sources.begin_segment(0, 0);
        sources.fire(0..100_000, &mut spikes);
        assert!(spikes.is_sorted_by_key(|spike| spike.step));

        let mean = |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / SOURCES as f64;
        let backgrounds = sources.backgrounds();
        assert!((mean(&mut backgrounds.iter().copied()) - 30.0).abs() < 0.3);
        assert!(
            (mean(&mut backgrounds.iter().map(|rate| (rate - 30.0).powi(2))).sqrt() - 5.0).abs()
                < 0.2
        );

        let mut excess: Vec<f64> = backgrounds
            .iter()
            .map(|background| -10.0 * (background + 16.0))
            .collect();
        spikes
            .iter()
            .for_each(|spike| excess[spike.source as usize] += 1.0);
        assert!(
            mean(&mut excess.iter().copied()).abs() < 1.2,
            "the mean count"
        );
        assert!(
            (mean(&mut excess.iter().map(|excess| excess * excess)) / 460.0 - 1.0).abs() < 0.08,
            "the Fano factor"
        );
        let modulation = mean(
            &mut spikes
                .iter()
                .map(|spike| 0.2 * (TAU * 2e-4 * f64::from(spike.step)).sin()),
        );
        assert!((modulation - 24.0).abs() < 0.2, "{modulation}");
    }
}
