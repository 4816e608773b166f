//! Neurodata Without Borders: HDF5 with rules for a series's scale, for the session's clock that
//! all times count on, and for columns that hold a list for each row.

use std::ops::Range;

use hdf5::{Dataset, Group, ObjectReference1, ReferencedObject};
use ndarray::Axis;

use super::array::{LazyArray, ReadResult, long_axes};
use super::hdf5::{GroupMember, Hdf5, array, member, number_attribute, values};
use super::source::{RecordingFile, SignalContent, SignalNumbers, WantedAs, row};
use super::timing::Timing;
use crate::display::number;
use crate::store::attribute;

pub struct Nwb(pub Hdf5);

pub fn is_nwb(plain: &Hdf5) -> bool {
    let root = &plain.file;
    root.attr("nwb_version").is_ok()
        || root.link_exists("nwb_version")
        || attribute(root, "neurodata_type").is_some_and(|kind| kind == "NWBFile")
}

impl Nwb {
    /// Follows `path` to the dataset's own place, if it is only a link. The `data` of a series is
    /// not followed, since a series may link to another's data and still have times of its own.
    fn resolve_link(&self, path: String) -> String {
        let file = &self.0.file;
        if path.ends_with("/data") {
            return path;
        }
        let reference = file.reference::<ObjectReference1>(&path);
        let kept = match reference.and_then(|reference| file.dereference(&reference)) {
            Ok(ReferencedObject::Dataset(dataset)) => dataset.name(),
            _ => return path,
        };
        // A dataset in another file has no path in this one, so the link's path stays.
        let kept = kept.strip_prefix('/').filter(|kept| file.link_exists(kept));
        kept.map_or(path, str::to_owned)
    }
}

impl RecordingFile for Nwb {
    fn names(&self) -> ReadResult<Vec<String>> {
        self.0.names()
    }

    fn stimuli(&self) -> ReadResult<Vec<String>> {
        const FOLDER: &str = "stimulus/presentation";

        let shown = self.0.file.group(FOLDER);
        let names = shown.map_or(Ok(Vec::new()), |group| group.member_names())?;
        Ok(Vec::from_iter(
            names.iter().map(|name| format!("{FOLDER}/{name}")),
        ))
    }

    fn separator(&self) -> Option<char> {
        Some('/')
    }

    fn find(&self, name: &str, meaning: WantedAs) -> ReadResult<Option<SignalContent>> {
        let Some((path, dataset)) = self.0.dataset(name)? else {
            return Ok(None);
        };
        let path = self.resolve_link(path);
        let (folder, leaf) = path.rsplit_once('/').unwrap_or(("", &path));
        let group = self.0.file.group(&format!("/{folder}"))?;
        let mut content = if let Some(ends) = sibling(&group, &format!("{leaf}_index"))? {
            ragged(&group, leaf, dataset, &ends)?
        } else if leaf == "data" {
            if meaning != WantedAs::Conditions && holds_indices(&group) {
                return Err(format!(
                    "/{folder} is an IndexSeries, whose numbers only say which image was shown; \
                     store the intensities as a TimeSeries, or use it as a `condition`"
                )
                .into());
            }
            series(&group, dataset)?
        } else {
            SignalNumbers::Matrix(array(dataset)).into()
        };
        if path.starts_with("stimulus/templates/") {
            // A template's times count from its own start, whenever it was shown.
            content.start = None;
        } else if meaning == WantedAs::Events {
            // The format keeps times in seconds, whatever a series calls its unit.
            (content.start, content.units) = (Some(0.0), None);
        }
        if leaf == "spike_times" {
            content.observed = observed(&group)?;
        }
        Ok(Some(content))
    }
}

/// A type that extends `IndexSeries` has another name, but still links to its images.
fn holds_indices(series: &Group) -> bool {
    attribute(series, "neurodata_type").is_some_and(|kind| kind == "IndexSeries")
        || series.link_exists("indexed_images")
        || series.link_exists("indexed_timeseries")
}

fn sibling(group: &Group, name: &str) -> ReadResult<Option<Dataset>> {
    Ok(match member(group, name)? {
        Some(GroupMember::Dataset(dataset)) => Some(dataset),
        _ => None,
    })
}

/// The range of each row's list in a ragged column of `len` entries, from the index of their ends.
fn rows(ends: &Dataset, len: usize) -> ReadResult<Vec<Range<usize>>> {
    let mut start = 0;
    let row = |end: f64| {
        let row = start..end as usize;
        start = row.end;
        let fits = row.start <= row.end && row.end <= len;
        let misfit = || format!("{} does not fit its column", ends.name()).into();
        fits.then_some(row).ok_or_else(misfit)
    };
    values(ends)?.into_iter().map(row).collect()
}

fn ragged(table: &Group, name: &str, joined: Dataset, ends: &Dataset) -> ReadResult<SignalContent> {
    let joined = array(joined);
    let is_nested = table.link_exists(&format!("{name}_index_index"));
    if is_nested || joined.shape.is_empty() || long_axes(&joined.shape).iter().any(|&at| at > 0) {
        return Err(format!("`{name}` holds a matrix for each row, and not a list").into());
    }
    let rows = rows(ends, joined.shape[0])?;
    let lists = rows.into_iter().map(|entries| joined.part(entries));
    Ok(SignalContent {
        lists_are_channels: true,
        ..SignalNumbers::Vectors(row(lists.collect())).into()
    })
}

/// The intervals in which each unit of a table was observed.
fn observed(units: &Group) -> ReadResult<Vec<Vec<[f64; 2]>>> {
    let Some(column) = sibling(units, "obs_intervals")? else {
        return Ok(Vec::new());
    };
    let times = values(&column)?;
    let (intervals, []) = times.as_chunks() else {
        return Err("`obs_intervals` does not hold pairs of times".into());
    };
    let Some(ends) = sibling(units, "obs_intervals_index")? else {
        return Ok(vec![intervals.to_vec()]);
    };
    let rows = rows(&ends, intervals.len())?.into_iter();
    Ok(rows.map(|row| intervals[row].to_vec()).collect())
}

/// Reads a time series, converted to its unit. Time is the first axis, and channels are the second.
fn series(series: &Group, data: Dataset) -> ReadResult<SignalContent> {
    let shape = data.shape();
    let Some(&samples) = shape.first() else {
        return Err(format!("{} is one number, and no series", data.name()).into());
    };
    let timing = timing(series, samples)?;
    let conversion = number_attribute(&data, "conversion")?.unwrap_or(1.0);
    let offset = number_attribute(&data, "offset")?.unwrap_or(0.0);
    let gains = sibling(series, "channel_conversion")?;
    let gains = gains.as_ref().map(values).transpose()?;
    if gains
        .as_ref()
        .is_some_and(|gains| gains.len() != *shape.get(1).unwrap_or(&1))
    {
        return Err("`channel_conversion` does not fit the data".into());
    }
    let (units, stored) = (attribute(&data, "unit"), array(data));
    let array = LazyArray::new(shape, move |region| {
        let mut values = stored.read(region)?;
        match (&gains, region.get(1)) {
            (None, _) => values *= conversion,
            (Some(gains), None) => values *= conversion * gains[0],
            (Some(gains), Some(channels)) => {
                let gains = &gains[channels.clone()];
                for (mut channel, gain) in values.axis_iter_mut(Axis(1)).zip(gains) {
                    channel *= conversion * gain;
                }
            }
        }
        Ok(values + offset)
    });
    let Some(Timing { start, interval }) = timing else {
        return Ok(SignalContent {
            units,
            ..SignalNumbers::Matrix(array).into()
        });
    };
    Ok(SignalContent {
        lists_are_channels: true,
        start: Some(start),
        interval: Some(interval),
        units,
        ..SignalNumbers::Series { array, time: 0 }.into()
    })
}

/// The start and the sampling interval of a series, or `None` if its group gives no times.
fn timing(series: &Group, samples: usize) -> ReadResult<Option<Timing>> {
    let timing = if let Some(start) = sibling(series, "starting_time")? {
        let rate = number_attribute(&start, "rate")?;
        let [start] = values(&start)?[..] else {
            return Err(format!("{} is not one number", start.name()).into());
        };
        let interval = 1.0 / rate.ok_or("`starting_time` has no `rate`")?;
        Timing { start, interval }
    } else if let Some(stamps) = sibling(series, "timestamps")? {
        if stamps.size() != samples {
            return Err(format!("{} does not fit the data", stamps.name()).into());
        }
        let times = values(&stamps)?;
        Timing::of_stamps(&times)
            .map_err(|_| format!("{} {}", stamps.name(), unevenness(&times)))?
    } else {
        return Ok(None);
    };
    if !(timing.start.is_finite() && timing.interval.is_normal() && timing.interval > 0.0) {
        return Err(format!("{} has no valid start and rate", series.name()).into());
    }
    Ok(Some(timing))
}

fn unevenness(stamps: &[f64]) -> String {
    let steps = stamps.windows(2).map(|pair| pair[1] - pair[0]);
    match [f64::min, f64::max].map(|pick| steps.clone().reduce(pick).map(number)) {
        [Some(least), Some(most)] => format!(
            "is uneven, with steps of {least} to {most} s; resample the series at a fixed rate, or for \
             spike times name the timestamps themselves"
        ),
        _ => "has fewer than two values".to_owned(),
    }
}
