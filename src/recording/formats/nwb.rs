//! What NWB stores beside a dataset: its scale, its times, and where each unit's spikes end.

use hdf5::{Dataset, File, Group};

use super::hdf5::{number_attribute, text_attribute, values};
use super::{Content, Numbers, Order, array};
use crate::format::number;

/// A timestamp may lie this share of an interval off the even grid. A dropped frame puts some of
/// its neighbours half an interval off, or more.
const MOST_JITTER: f64 = 0.25;

/// The times of a series, in seconds.
struct Timing {
    start: f64,
    interval: f64,
}

/// `None` unless the dataset at `path` is a column of lists, or the data of a time series.
pub fn content(file: &File, path: &str, dataset: &Dataset) -> hdf5::Result<Option<Content>> {
    if let Ok(ends) = file.dataset(&format!("{path}_index")) {
        return spike_times(dataset, &ends).map(Some);
    }
    let Some(series) = path.strip_suffix("/data") else {
        return Ok(None);
    };
    let Ok(series) = file.group(series) else {
        return Ok(None);
    };
    let Some(timing) = Timing::read(&series, dataset)? else {
        return Ok(None);
    };
    // A template's times count from its own start, whenever it was shown.
    let is_template = path.contains("stimulus/templates/");
    Ok(Some(Content {
        numbers: channels(&series, dataset)?,
        are_cells: true,
        start: (!is_template).then_some(timing.start),
        interval: Some(timing.interval),
        units: text_attribute(dataset, "unit"),
    }))
}

fn spike_times(joined: &Dataset, ends: &Dataset) -> hdf5::Result<Content> {
    let times = values(joined)?;
    let mut units = Vec::new();
    let mut start = 0;
    for end in values(ends)? {
        let unit = times.get(start..end as usize);
        units.push(unit.ok_or("the index does not fit the dataset")?.to_vec());
        start = end as usize;
    }
    Ok(Content {
        are_cells: true,
        start: Some(0.0),
        ..Numbers::Lists(units).into()
    })
}

/// In the series's unit. Time is always the first axis.
fn channels(series: &Group, data: &Dataset) -> hdf5::Result<Numbers> {
    let (stored, shape) = (values(data)?, data.shape());
    let count = match shape[..] {
        [_] => 1,
        [_, count] => count,
        _ => return Ok(array(&shape, Order::RowMajor, stored)?),
    };
    let conversion = number_attribute(data, "conversion")?.unwrap_or(1.0);
    let offset = number_attribute(data, "offset")?.unwrap_or(0.0);
    let gains = match series.dataset("channel_conversion") {
        Ok(gains) => values(&gains)?,
        Err(_) => vec![1.0; count],
    };
    if gains.len() != count {
        return Err("`channel_conversion` does not fit the data".into());
    }
    let channel = |(index, gain): (usize, f64)| {
        let samples = stored.iter().skip(index).step_by(count);
        samples
            .map(|value| value * conversion * gain + offset)
            .collect()
    };
    let channels = gains.into_iter().enumerate().map(channel);
    Ok(Numbers::Lists(channels.collect()))
}

impl Timing {
    /// `None` if the group is no time series.
    fn read(series: &Group, data: &Dataset) -> hdf5::Result<Option<Self>> {
        let timing = if let Ok(start) = series.dataset("starting_time") {
            let rate = number_attribute(&start, "rate")?;
            Self {
                start: start.read_scalar()?,
                interval: 1.0 / rate.ok_or("`starting_time` has no `rate`")?,
            }
        } else if let Ok(stamps) = series.dataset("timestamps") {
            if data.shape().first() != Some(&stamps.size()) {
                return Err(format!("{} does not fit the data", stamps.name()).into());
            }
            Self::of_stamps(&values(&stamps)?)
                .map_err(|problem| format!("{} {problem}", stamps.name()))?
        } else {
            return Ok(None);
        };
        if !(timing.start.is_finite() && timing.interval.is_normal() && timing.interval > 0.0) {
            return Err(format!("{} has no valid start and rate", series.name()).into());
        }
        Ok(Some(timing))
    }

    fn of_stamps(stamps: &[f64]) -> Result<Self, String> {
        let [start, .., last] = *stamps else {
            return Err("has fewer than two values".to_owned());
        };
        let interval = (last - start) / (stamps.len() - 1) as f64;
        let is_on_grid = |(index, stamp): (usize, &f64)| {
            (stamp - start - index as f64 * interval).abs() <= MOST_JITTER * interval
        };
        if stamps.iter().enumerate().all(is_on_grid) {
            return Ok(Self { start, interval });
        }
        let steps = || stamps.windows(2).map(|pair| pair[1] - pair[0]);
        Err(format!(
            "is uneven, with steps of {} to {} s; resample the series at a fixed rate",
            number(steps().fold(f64::INFINITY, f64::min)),
            number(steps().fold(f64::NEG_INFINITY, f64::max)),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_may_jitter_but_not_drop_a_frame() {
        let timing = Timing::of_stamps(&[7.0, 7.52, 7.99, 8.5]).unwrap();
        assert_eq!((timing.start, timing.interval), (7.0, 0.5));
        for dropped in 1..99 {
            let frames = (0..100).filter(|&frame| frame != dropped);
            let stamps: Vec<f64> = frames.map(f64::from).collect();
            let problem = Timing::of_stamps(&stamps).err().unwrap();
            assert!(problem.contains("steps of 1 to 2 s"), "{problem}");
        }
    }
}
