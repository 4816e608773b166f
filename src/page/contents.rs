//! Chooses what of a result goes into its page, and says what does not.

use indicatif::HumanCount;

use super::manifest::{self, Blocks, Manifest, Packer, Variable};
use super::thinning::{self, Pick, shortened, size};
use crate::error::{Error, Result};
use crate::experiment::failures;
use crate::plot::FigureRequest;
use crate::plot::ruler::{self, AxisKind};
use crate::report::{StoredConfig, StoredVariable};
use crate::store::{AxisSlice, Dataset, ResultFile, Role, Selection};

/// A browser goes through this many instances within the time that a slider allows.
const MOST_INSTANCES: usize = 1_100_000;
/// The numbers that all measures and the parameters of samples may take together.
const MEASURES_ROOM: usize = 6 * MOST_INSTANCES;
/// The numbers that all traces and rasters may take together.
const TRACES_ROOM: usize = 2_000_000;
/// A measure with more values for each instance is shown as a trace is.
const MOST_COLUMNS: usize = 256;
/// A trace is thinned to no fewer samples than a panel has pixels, and drawn with no more than this.
const SAMPLES: [usize; 2] = [1000, 100_000];
/// With more instances than this, f64 is rounded to f32.
const MOST_EXACT: usize = 200_000;

const ATTRIBUTES: [&str; 10] = [
    "command",
    "config",
    "cell_config",
    "overrides",
    "parameters",
    "input_hashes",
    "backend",
    "device",
    "seed",
    "kinsweep_version",
];

/// A variable, with the slices of those dimensions that do not tell instances apart.
struct Source<'a> {
    data: Dataset,
    own: Vec<&'a AxisSlice>,
    /// Whether each instance has its own values. In a fit, only the samples do.
    swept: bool,
}

impl Source<'_> {
    fn own_size(&self) -> usize {
        self.own.iter().map(|slice| slice.len()).product()
    }

    fn is_measure(&self) -> bool {
        self.data.role == Some(Role::Measure) && self.own_size() <= MOST_COLUMNS
    }
}

struct Contents<'a> {
    packer: Packer,
    /// The instances that the page holds.
    picks: Vec<Pick<'a>>,
    omissions: Vec<String>,
}

pub fn gather(file: &ResultFile, request: &FigureRequest) -> Result<(Manifest, Blocks)> {
    let selection = Selection::new(file, &request.query.at)?;
    let all = StoredVariable::all(file)?;
    let remark = |role| all.iter().find(|one| one.is(role)).map(|one| &one.data);
    let is_fit = file.attribute("command").is_some_and(|name| name == "fit");
    let (mut chosen, main) = match &request.names[..] {
        [] => (all.clone(), StoredVariable::main(file)?),
        names => {
            let named = StoredVariable::written(file, names)?;
            (named.clone(), named)
        }
    };
    chosen.retain(|one| one.is_result() && !(is_fit && request.names.is_empty() && is_detail(one)));
    // What is asked for gets its room first.
    let main = Vec::from_iter(main.iter().map(|one| one.name().to_owned()));
    chosen.sort_by_key(|one| main.iter().position(|name| name == one.name()).ok_or(()));

    let is_posterior = is_fit && chosen.iter().any(|one| is_samples(&one.data));
    let is_swept = |slice: &&AxisSlice| {
        slice.axis.swept || is_posterior && ["chain", "draw"].contains(&slice.axis.name())
    };
    let mut swept = Vec::from_iter(selection.slices().iter().filter(is_swept));
    let order = file.listed("sweep_dimensions");
    swept.sort_by_key(|slice| order.iter().position(|name| name == slice.axis.name()));
    let mut sources = Vec::new();
    for StoredVariable { data, .. } in chosen {
        let (along, own): (Vec<_>, _) = selection.slices_of(&data)?.into_iter().partition(is_swept);
        if !along.is_empty() && along.len() < swept.len() {
            return Err(Error::input(format!(
                "`{}` lacks some axes of the sweep; name the other measures",
                data.name
            )));
        }
        let swept = along.len() == swept.len();
        sources.push(Source { data, own, swept });
    }
    if sources.is_empty() || swept.iter().any(|slice| slice.len() == 0) {
        return Err(Error::input("there is no measure or trace to show"));
    }
    selection.check_used(|axis| {
        sources.iter().any(|Source { data, .. }| {
            data.has(axis) || (data.role == Some(Role::Events) && axis == "time")
        })
    })?;

    let (measures, traces): (Vec<_>, Vec<_>) = sources.into_iter().partition(Source::is_measure);
    let (mut contents, measures) = Contents::plan(file, &swept, measures, &main)?;
    let mut variables = Vec::new();
    for source in &measures {
        if is_posterior && is_samples(&source.data) {
            variables.extend(contents.posterior(file, source)?);
        } else {
            variables.push(contents.measure(source)?);
        }
    }
    for source in &traces {
        variables.push(contents.trace(source, TRACES_ROOM / traces.len())?);
    }

    let Contents {
        mut packer,
        picks,
        mut omissions,
    } = contents;
    let mut flags = |role| {
        let data = remark(role).filter(|data| data.shape.len() == picks.len());
        data.map(|data| packer.bytes(data, &picks)).transpose()
    };
    let (status, untrusted) = (flags(Role::Status)?, flags(Role::Verdict)?);
    let axes = picks.iter().map(|pick| packer.axis(pick));
    let axes = axes.collect::<Result<_>>()?;
    if packer.has_rounded {
        omissions.push("the page rounds numbers to 7 digits".to_owned());
    }
    if !omissions.is_empty() {
        omissions.push(advice(&swept, selection.slices())?);
    }
    let name = file.path().file_stem().unwrap_or_default();
    let asked = selection.slices().iter().filter(|slice| slice.asked);
    let attribute = |key| Some((key, file.attribute(key)?));
    let cause = |status| Vec::from_iter((0..16).map(|code| failures::cause(status, code)));
    let manifest = Manifest {
        name: name.to_string_lossy().into_owned(),
        subject: file.subject(),
        attributes: ATTRIBUTES.into_iter().filter_map(attribute).collect(),
        slice: asked.map(AxisSlice::describe).collect::<Result<_>>()?,
        command: common_options(file)?,
        axes,
        variables,
        main,
        status,
        causes: remark(Role::Status).map(cause).unwrap_or_default(),
        skipped: remark(Role::Status).and_then(failures::skipped_code),
        untrusted,
        period: period(&selection)?,
        omissions,
        palettes: manifest::palettes(),
    };
    Ok((manifest, packer.blocks))
}

impl<'a> Contents<'a> {
    /// Thins the sweep until the `main` measures fit, and then takes as many others as have room.
    fn plan(
        file: &ResultFile,
        swept: &[&'a AxisSlice],
        mut measures: Vec<Source<'a>>,
        main: &[String],
    ) -> Result<(Self, Vec<Source<'a>>)> {
        let lengths = Vec::from_iter(swept.iter().map(|slice| slice.len()));
        let whole: usize = lengths.iter().product();
        let cost = |source: &Source| usize::from(source.swept) * source.own_size();
        let is_main =
            |source: &&Source| main.contains(&source.data.name) || is_samples(&source.data);
        let needed: usize = measures.iter().filter(is_main).map(cost).sum();
        // A long sample has about as many values of each parameter as there are instances.
        let long = swept.iter().filter(|slice| slice.len() > whole / 2);
        let parameters: usize = long.map(|slice| slice.axis.companions.len()).sum();
        let room = MEASURES_ROOM / (needed + parameters).max(1);
        let counts = shortened(&lengths, room.min(MOST_INSTANCES));
        let picks = swept.iter().zip(counts);
        let picks = Vec::from_iter(picks.map(|(slice, count)| Pick::spread(slice, count)));

        let (instances, mut omissions) = (size(&picks), Vec::new());
        if instances < whole {
            omissions.push(format!(
                "the page holds {} of the {} instances, and counts matches only among those: {}",
                HumanCount(instances as u64),
                HumanCount(whole as u64),
                thinned(&picks)
            ));
        }
        let mut spare = (MEASURES_ROOM / instances).saturating_sub(needed + parameters);
        let mut left_out = Vec::new();
        measures.retain(|source| {
            let cost = if is_main(&source) { 0 } else { cost(source) };
            let fits = cost <= spare;
            match fits {
                true => spare -= cost,
                false => left_out.push(source.data.name.clone()),
            }
            fits
        });
        if !left_out.is_empty() {
            omissions.push(format!("the page has no room for {}", left_out.join(", ")));
        }
        let packer = Packer {
            blocks: Blocks::new(),
            config: StoredConfig::of(file),
            rounds: instances > MOST_EXACT,
            has_rounded: false,
        };
        let contents = Self {
            packer,
            picks,
            omissions,
        };
        Ok((contents, measures))
    }

    fn measure(&mut self, source: &Source) -> Result<Variable> {
        let own = source.own.iter();
        let own = Vec::from_iter(own.map(|slice| Pick::spread(slice, slice.len())));
        let picks = if source.swept { &self.picks[..] } else { &[] };
        let mut variable = self.packer.variable(&source.data, picks, &own)?;
        variable.swept = source.swept;
        Ok(variable)
    }

    /// A measure for each parameter of a fit's samples.
    fn posterior(&mut self, file: &ResultFile, samples: &Source) -> Result<Vec<Variable>> {
        let (slice, cell) = (samples.own[0], file.attribute("cell_config"));
        let heading = cell.iter().flat_map(|text| text.lines()).next();
        let labels = slice.axis.scale.texts(slice.range.clone())?;
        let variable = |(entry, label): (usize, String)| {
            let picks = [&self.picks[..], &[Pick::of(slice, vec![entry])]].concat();
            let mut variable = self.packer.variable(&samples.data, &picks, &[])?;
            // `g[sine]` is `g` in the recording `sine`, and the cell's config is for one recording.
            let (name, recording) = label.split_once('[').unwrap_or((&label, ""));
            let is_in_cell = recording.strip_suffix(']').is_none_or(|recording| {
                heading.is_some_and(|line| line.contains(&format!("{recording:?}")))
            });
            variable.sets = is_in_cell.then(|| name.to_owned());
            if let Ok(fitted) = file.dataset(name) {
                variable.unit = fitted.unit().unwrap_or_default().to_owned();
            }
            variable.name = label;
            Ok(variable)
        };
        slice.range.clone().zip(labels).map(variable).collect()
    }

    /// Gives up samples first, then instances, and last the rows of each instance.
    fn trace(&mut self, source: &Source<'a>, room: usize) -> Result<Variable> {
        let Source { data, own, swept } = source;
        let picks = if *swept { &self.picks[..] } else { &[] };
        // The dimension that it runs along goes last.
        let mut own = own.clone();
        let is_time = |slice: &&AxisSlice| ["time", "lag"].contains(&slice.axis.name());
        if let Some(at) = own.iter().position(is_time) {
            own[at..].rotate_left(1);
        }
        let last = own.pop();
        let rows = Vec::from_iter(own.iter().map(|slice| slice.len()));
        let lines = size(picks) * rows.iter().product::<usize>();
        let kind = last.map(|slice| ruler::kind(&slice.axis)).transpose()?;
        let along = last.map(|slice| match kind == Some(AxisKind::Quantity) {
            true => Pick::envelope(slice, (room / lines.max(1)).clamp(SAMPLES[0], SAMPLES[1])),
            false => Pick::spread(slice, slice.len().min(room)),
        });
        let room = room / along.as_ref().map_or(1, Pick::len).max(1);
        let own = own.iter().zip(shortened(&rows, room));
        let mut own = Vec::from_iter(own.map(|(slice, count)| Pick::spread(slice, count)));
        let lengths = Vec::from_iter(picks.iter().map(Pick::len));
        let counts = shortened(&lengths, room / size(&own).max(1));
        let kept = Vec::from_iter(picks.iter().zip(counts).map(|(all, n)| all.fewer(n)));
        own.extend(along);

        let mut variable = self.packer.variable(data, &kept, &own)?;
        variable.swept = *swept;
        if data.role == Some(Role::Measure) {
            variable.role = Role::Trace.name();
        }
        let mut losses = Vec::new();
        if size(&kept) < size(picks) {
            let [some, all] = [&kept[..], picks].map(|picks| HumanCount(size(picks) as u64));
            losses.push(format!("{some} of its {all} instances"));
            let places = |(some, all): (&Pick, &Pick)| {
                let place = |entry: &usize| all.entries.partition_point(|at| at < entry);
                some.entries.iter().map(place).collect()
            };
            variable.kept = Some(kept.iter().zip(picks).map(places).collect());
        }
        losses.extend(Some(thinned(&own)).filter(|text| !text.is_empty()));
        if !losses.is_empty() {
            let (name, losses) = (&data.name, losses.join(", and "));
            self.omissions
                .push(format!("of {name} the page holds {losses}"));
        }
        Ok(variable)
    }
}

fn is_samples(data: &Dataset) -> bool {
    let mut dimensions = data.dimensions.clone();
    dimensions.sort();
    data.name == "samples" && dimensions == ["chain", "draw", "parameter"]
}

/// What a fit records of its search, or says again with each parameter.
fn is_detail(variable: &StoredVariable) -> bool {
    let is_inner = |name: &String| ["generation", "minimum", "parameter"].contains(&&name[..]);
    let is_wanted = ["samples", "r_hat", "ess"].contains(&variable.name());
    variable.name() == "held_out" || !is_wanted && variable.data.dimensions.iter().any(is_inner)
}

/// As in `16 of the 20 values of ka, 16 of the 20 values of kfi`.
fn thinned(picks: &[Pick]) -> String {
    let thinned = picks.iter().filter(|pick| pick.len() < pick.slice.len());
    let words = thinned.map(|pick| {
        let [some, all] = [pick.len(), pick.slice.len()].map(|count| HumanCount(count as u64));
        format!("{some} of the {all} values of {}", pick.name())
    });
    Vec::from_iter(words).join(", ")
}

/// How to get what was left out, with a slice of the longest axis as an example.
fn advice(swept: &[&AxisSlice], all: &[AxisSlice]) -> Result<String> {
    let mut advice = "to get more in, name fewer measures and traces, or choose a slice".to_owned();
    let has_numbers = |slice: &&AxisSlice| slice.len() > 1 && !slice.axis.scale.is_text();
    let longest = swept.iter().copied().filter(has_numbers);
    let longest = longest.max_by_key(|slice| slice.len());
    let Some(slice) = longest.or(all.iter().filter(has_numbers).max_by_key(|one| one.len())) else {
        return Ok(advice + " with --at AXIS=VALUE");
    };
    let (first, scale) = (slice.range.start, &slice.axis.scale);
    let value = |at: usize| scale.texts(at..at + 1).map(|texts| texts.concat());
    advice += &format!(", as in --at {}={}", scale.name, value(first)?);
    let is_listed = ruler::kind(&slice.axis)? == AxisKind::Quantity && slice.len() < 100;
    if !is_listed && slice.len() >= 10 {
        advice += &format!("..{}", value(first + slice.len() / 10)?);
    }
    Ok(advice)
}

/// The options of `run` that every instance needs.
fn common_options(file: &ResultFile) -> Result<Vec<String>> {
    let mut words = Vec::new();
    for edit in file.attribute("overrides").unwrap_or_default().lines() {
        words.extend(["--set".to_owned(), edit.to_owned()]);
    }
    if file
        .attribute("backend")
        .is_some_and(|name| name == "reference")
    {
        words.extend(["--backend", "reference"].map(str::to_owned));
    }
    // xarray leaves a single value of an axis along which it has picked.
    for name in file.listed("sweep_dimensions") {
        if let Some(held) = file.dataset(&name).ok().filter(|one| one.shape.is_empty()) {
            let value = match held.is_text() {
                true => held.labels()?.concat(),
                false => held.region(Vec::new())?[0].to_string(),
            };
            words.extend(["--at".to_owned(), format!("{name}={value}")]);
        }
    }
    Ok(words)
}

/// The times of the traces, for a raster to share.
fn period(selection: &Selection) -> Result<Option<[f64; 2]>> {
    let mut slices = selection.slices().iter();
    let is_time = |slice: &&AxisSlice| slice.axis.name() == "time" && !slice.axis.swept;
    let Some(time) = slices.find(|slice| is_time(slice) && slice.len() > 1) else {
        return Ok(None);
    };
    let ends = thinning::read(&time.axis.scale, &[Pick::spread(time, 2)])?;
    Ok(Some([ends[0], ends[1]]))
}
