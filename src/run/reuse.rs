//! An earlier result that holds some of a sweep's instances, which then need not run again.
//!
//! An instance's numbers depend only on its parameters and its repeat. So two sweeps that differ in
//! nothing but their axes agree, bit for bit, on the instances that they share.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use indicatif::HumanCount;

use crate::backend::Backend;
use crate::display::counted;
use crate::error::{Error, Result};
use crate::event::RunEvent;
use crate::experiment::entries::Entries;
use crate::experiment::{Sweep, provenance};
use crate::store::parts::Identity;
use crate::store::{Dataset, ResultDimension, ResultFile, Spacing, StoredAxis, strides};

/// Stored values are read about this many at a time.
const READ_LEN: u64 = 1 << 16;

pub struct Reuse {
    pub identity: Identity,
    /// The devices that computed the earlier result.
    pub devices: String,
    /// How many of the sweep's instances the earlier result holds.
    pub held: u64,
    /// Whether the sweep has every instance of the earlier result, so replacing that loses nothing.
    pub is_covered: bool,
    /// One for each axis of the sweep.
    links: Vec<AxisMatch>,
    /// The length and the stride of each axis of repeats in the earlier result.
    repeats: Vec<[u64; 2]>,
    /// Each stored variable with its number of values per instance, in the manifest's order.
    datasets: Vec<(Dataset, u64)>,
}

/// How a position along an axis of the sweep enters into the index of the stored instance.
enum AxisMatch {
    /// For each position, what it adds to that index, or `None` if the entry is not stored.
    Offsets(Vec<Option<u64>>),
    /// The length of an axis of repeats. Such axes are matched together and not one by one, since
    /// they make up one repeat number, which decides the noise.
    Repeats(u64),
}

impl Reuse {
    /// Refuses a result that differs from `sweep` in anything but its axes.
    pub fn open(sweep: &Sweep, backend: Backend, path: &Path) -> Result<Self> {
        let refusal =
            |cause: &str| Error::input(format!("cannot reuse {}: {cause}", path.display()));
        let file = ResultFile::open(path)?;
        let identity = provenance::identity_in(&file)
            .ok_or_else(|| refusal("it is not the result of a sweep"))?;
        let wanted = provenance::identity(sweep, backend);
        if [&identity, &wanted]
            .iter()
            .any(|either| either.get(Identity::SLICE).is_some())
        {
            return Err(refusal(
                "a slice from --at neither extends a result nor is extended",
            ));
        }
        let [wanted, found] =
            [&wanted, &identity].map(|either| provenance::apart_from_axes(sweep, either));
        if found != wanted {
            let differences = wanted.differences(&found);
            return Err(refusal(&format!(
                "more than its axes differs:\n{differences}"
            )));
        }

        let axes = swept_axes(&file)?;
        let mut reuse = Self {
            identity,
            devices: file.attribute("device").unwrap_or_default(),
            held: 1,
            is_covered: true,
            links: Vec::new(),
            repeats: Vec::new(),
            datasets: Vec::new(),
        };
        if let Some(name) = reuse.link(&sweep.space.dimensions(), &axes)? {
            return Err(refusal(&format!(
                "the two sweeps have no axis `{name}` of the same kind"
            )));
        }
        let swept = axes.iter().map(|(axis, _)| (axis.name(), axis.len()));
        let (names, lens): (Vec<&str>, Vec<usize>) = swept.unzip();
        for (variable, width) in provenance::variables(sweep, backend) {
            let dataset = file.dataset(&variable.name)?;
            let own = variable.dimensions.iter().map(String::as_str);
            let dimensions: Vec<&str> = names.iter().copied().chain(own).collect();
            if dataset.dimensions != dimensions || !dataset.shape.starts_with(&lens) {
                let cause = format!("another program has changed `{}`", variable.name);
                return Err(refusal(&cause));
            }
            for (name, &found) in variable.dimensions.iter().zip(&dataset.shape[lens.len()..]) {
                let wanted = sweep.layout.len_of(name);
                if found as u64 != wanted {
                    return Err(refusal(&format!(
                        "its `{}` has {found} entries along `{name}`, and this sweep's has {wanted}",
                        variable.name
                    )));
                }
            }
            reuse.datasets.push((dataset, width));
        }
        Ok(reuse)
    }

    /// Says how much of `sweep` need not run.
    pub fn announcement(&self, sweep: &Sweep) -> RunEvent {
        let all = counted(sweep.instances(), "instance");
        match self.held {
            0 => RunEvent::Warning(format!("the result to reuse holds none of the {all}")),
            held => RunEvent::Note(format!("reusing {} of {all}", HumanCount(held))),
        }
    }

    /// Pairs the axes by name. Gives the name of any that has no partner.
    fn link(
        &mut self,
        dimensions: &[ResultDimension],
        axes: &[(StoredAxis, u64)],
    ) -> Result<Option<String>> {
        let (repeats, mut unpaired): (Vec<_>, Vec<_>) = axes
            .iter()
            .partition(|(axis, _)| axis.spacing() == Spacing::Repeats);
        let mut wanted_repeats = 1;
        for dimension in dimensions {
            if dimension.scale.spacing == Spacing::Repeats {
                wanted_repeats *= dimension.len();
                self.links.push(AxisMatch::Repeats(dimension.len()));
                continue;
            }
            let name = dimension.name();
            let partner = unpaired
                .extract_if(.., |(axis, _)| axis.name() == name)
                .next();
            let Some((axis, stride)) = partner else {
                return Ok(Some(name.to_owned()));
            };
            let Some(stored) = Entries::stored(axis, dimension)? else {
                return Ok(Some(name.to_owned()));
            };
            let by_key: HashMap<_, _> = stored.keys().zip((0..).map(|at| at * stride)).collect();
            let wanted = Entries::of(dimension);
            let offsets = Vec::from_iter(wanted.keys().map(|key| by_key.get(&key).copied()));
            self.held *= offsets.iter().flatten().count() as u64;
            self.is_covered &=
                offsets.iter().flatten().collect::<HashSet<_>>().len() == by_key.len();
            self.links.push(AxisMatch::Offsets(offsets));
        }
        for (axis, stride) in repeats {
            let counts = axis.scale.elements(0..axis.len())?;
            if !counts
                .iter()
                .zip(0u64..)
                .all(|(&found, count)| found == count as f64)
            {
                return Ok(Some(axis.name().to_owned()));
            }
            self.repeats.push([axis.len() as u64, *stride]);
        }
        let stored_repeats: u64 = self.repeats.iter().map(|[len, _]| len).product();
        self.held *= stored_repeats.min(wanted_repeats);
        self.is_covered &= stored_repeats <= wanted_repeats;
        Ok(unpaired.first().map(|(axis, _)| axis.name().to_owned()))
    }

    /// Where the sweep's instance `index` is stored, if it is.
    pub fn find(&self, index: u64) -> Option<u64> {
        let (mut rest, mut found, mut repeat, mut weight) = (index, 0, 0, 1);
        for link in self.links.iter().rev() {
            match link {
                AxisMatch::Offsets(offsets) => {
                    let len = offsets.len() as u64;
                    found += offsets[(rest % len) as usize]?;
                    rest /= len;
                }
                AxisMatch::Repeats(len) => {
                    repeat += rest % len * weight;
                    weight *= len;
                    rest /= len;
                }
            }
        }
        for [len, stride] in self.repeats.iter().rev() {
            found += repeat % len * stride;
            repeat /= len;
        }
        (repeat == 0).then_some(found)
    }

    /// Fills in the rows of those `instances` that are stored. `fields` has a row for each of them.
    pub fn fill(
        &self,
        instances: impl Iterator<Item = u64>,
        fields: &mut [Vec<f64>],
    ) -> Result<()> {
        let stored = |(row, index)| Some((self.find(index)?, row));
        let mut rows: Vec<(u64, usize)> = instances.enumerate().filter_map(stored).collect();
        rows.sort_unstable();
        for ((dataset, width), field) in self.datasets.iter().zip(fields) {
            let block = |(index, _): &(u64, usize)| index * width / READ_LEN;
            let width = *width as usize;
            for near in rows.chunk_by(|a, b| block(a) == block(b)) {
                let [first, last] = [near[0], near[near.len() - 1]].map(|(at, _)| at as usize);
                let values = dataset.elements(first * width..(last + 1) * width)?;
                for &(index, row) in near {
                    let from = &values[(index as usize - first) * width..][..width];
                    field[row * width..][..width].copy_from_slice(from);
                }
            }
        }
        Ok(())
    }
}

/// The axes of a result's sweep in their order, each with its stride in instances.
fn swept_axes(file: &ResultFile) -> Result<Vec<(StoredAxis, u64)>> {
    let names = file.listed("sweep_dimensions");
    let mut axes = file.axes()?;
    axes.retain(|axis| axis.swept);
    axes.sort_by_key(|axis| names.iter().position(|name| name == axis.name()));
    let lens: Vec<u64> = axes.iter().map(|axis| axis.len() as u64).collect();
    Ok(axes.into_iter().zip(strides(&lens)).collect())
}
