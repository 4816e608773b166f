//! A config, read and checked in full.

use std::collections::BTreeMap;
use std::path::Path;

use crate::backend::{Backend, Executor, Halt, Host, Monitor, Watch};
use crate::config::{Document, InputFiles, Section, doubtful_units};
use crate::error::Result;
use crate::measures::Formulas;
use crate::models::MODELS;
use crate::simulation::{
    Declarations, Declared, Inspection, Layout, Model, Output, OutputChoice, Protocol, Resolved,
    Results, RoundingRisks, Setup, Simulation, Spool, Status, Storage, Verdict, Work,
};
use crate::store::{Precision, ResultDimension, Role};
use crate::sweep::{Batch, Definitions, Points, Space};

const TOP_LEVEL_KEYS: [&str; 10] = [
    "model",
    "preset",
    "seed",
    "draws",
    "where",
    "parameters",
    "sweep",
    "protocol",
    "measures",
    "output",
];

/// What a config without a `model` may have besides, so that only a misspelt key is blamed.
const MODEL_TABLES: [&str; 9] = [
    "scheme",
    "analysis",
    "equations",
    "events",
    "time_unit",
    "cells",
    "populations",
    "projections",
    "synapses",
];

/// A sweep that is ready to run.
pub struct Sweep {
    pub(crate) document: Document,
    pub(crate) model: &'static Model,
    pub(crate) protocol: &'static Protocol,
    pub(crate) space: Space,
    pub(crate) layout: Layout,
    pub(crate) simulation: Box<dyn Simulation>,
    pub(crate) formulas: Formulas,
    /// For each output that is computed, its number of values per instance and the least that it
    /// can be held as.
    computed: Vec<(usize, Storage)>,
    /// For each entry of `computed`, whether the output is kept in `layout`.
    is_kept: Vec<bool>,
    /// Warnings about the model and its files. Those about the axes come from `space`.
    pub(crate) warnings: Vec<String>,
    pub(crate) rounding: Option<RoundingRisks>,
    pub(crate) verdict: Option<Verdict>,
    /// The first axis, if a caller has supplied it.
    pub(crate) points: Option<Points>,
    pub(crate) input_hashes: BTreeMap<String, String>,
}

impl Sweep {
    /// Reads and checks the config at `path`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, &[])
    }

    /// As [`Sweep::load`], after edits such as `"parameters.ka=50"`, which `--set` takes too.
    pub fn load_with(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let overrides = Vec::from_iter(overrides.iter().map(|&edit| edit.to_owned()));
        let document = Document::load(path.as_ref(), &overrides)?;
        Self::configure(document, OutputChoice::Requested)
    }

    /// The number of instances.
    pub fn instances(&self) -> u64 {
        self.space.len()
    }

    /// What the user should hear about the config before it runs.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let root = self.document.root();
        [
            root.entries().iter().flat_map(doubtful_units).collect(),
            self.space.warnings(root),
            self.warnings.clone(),
        ]
        .concat()
    }

    pub(crate) fn configure(document: Document, selection: OutputChoice) -> Result<Self> {
        Self::of_models(MODELS, document, selection, None)
    }

    pub(crate) fn with_points(document: Document, points: Points) -> Result<Self> {
        Self::of_models(MODELS, document, OutputChoice::Requested, Some(points))
    }

    /// The same model under another config, or with `points` as a first axis.
    pub(crate) fn reconfigured(
        &self,
        document: Document,
        selection: OutputChoice,
        points: Option<Points>,
    ) -> Result<Self> {
        let models = std::slice::from_ref(self.model);
        Self::of_models(models, document, selection, points)
    }

    pub(crate) fn of_models(
        models: &'static [Model],
        document: Document,
        selection: OutputChoice,
        points: Option<Points>,
    ) -> Result<Self> {
        let root = document.root();
        let (model, protocol) = choose_protocol(models, root)?;
        let values = Definitions::new(
            (model.parameters)(),
            protocol.settings().map(|setting| setting.name).collect(),
        );
        check_keys(root, protocol, &values)?;

        let files = InputFiles::beside(&document);
        let mut declarations = Declarations {
            setup: Setup::new(root, protocol.settings().collect(), files, selection)?,
            values,
            presets: (model.presets)(),
            points: points.as_ref(),
        };
        Formulas::announce(&mut declarations)?;
        let (mut resolved, simulation) = (protocol.configure)(declarations)?;
        let formulas = Formulas::declare(&mut resolved)?;
        resolved.check_outputs()?;
        let Resolved {
            setup,
            space,
            rounding,
            verdict,
            ..
        } = resolved;
        let (files, mut layout, mut warnings) = (setup.files, setup.layout, setup.warnings);

        let keeps = |output: &Declared| output.is_written || selection != OutputChoice::Requested;
        // A circuit reads its cells' measures back, to average them.
        let has_cells = simulation.cost().lanes > 1;
        let storage = |(number, output): (usize, &Declared)| {
            let is_read = has_cells && output.variable.role == Role::Measure
                || formulas.reads(Output::at(number));
            let storage = match output.variable.role {
                _ if is_read || !matches!(output.variable.precision, Precision::Single) => {
                    Storage::Exact
                }
                Role::Trace => Storage::Spooled,
                _ => Storage::Rounded,
            };
            (output.width, storage)
        };
        let computed = layout.outputs.iter().enumerate().map(storage).collect();
        let is_kept = layout.outputs.iter().map(keeps).collect();
        layout.outputs.retain(keeps);
        name_verdict(&space, &mut layout);
        check_names(&space, &layout)?;
        warnings.extend(files.warnings().iter().cloned());
        let input_hashes = files.hashes().clone();
        Ok(Self {
            document,
            model,
            protocol,
            space,
            layout,
            simulation,
            formulas,
            computed,
            is_kept,
            warnings,
            rounding,
            verdict,
            points,
            input_hashes,
        })
    }

    /// Replaces the points but keeps the model and its kernels. See [`Space::suits_any_points`].
    pub(crate) fn replace_points(&mut self, points: Points) -> Result<()> {
        let points = self.points.insert(points);
        self.space.replace_points(points, self.document.root())
    }

    /// Whether a batch hands work to rayon's threads, as analyses do, and the wiring of circuits
    /// for a GPU.
    pub(crate) fn spreads_over_cores(&self, backend: Backend) -> bool {
        !self.layout.offered.analyses.is_empty()
            || backend == Backend::Gpu && self.simulation.cost().lanes > 1
    }

    pub(crate) fn evaluate(
        &self,
        executor: &Executor,
        batch: &Batch,
        watch: &Watch,
    ) -> Result<Results, Halt> {
        let exact = |&(width, _): &(usize, Storage)| (width, Storage::Exact);
        let outputs = Vec::from_iter(self.computed.iter().map(exact));
        let results = Results::new(&outputs, batch.len(), None);
        self.evaluate_into(results, executor, batch, watch)
    }

    /// As [`Sweep::evaluate`], for results that are only to be stored. Traces go to the file of
    /// `spool` if there is one.
    pub(crate) fn evaluate_to_store(
        &self,
        spool: Option<Spool>,
        executor: &Executor,
        batch: &Batch,
        watch: &Watch,
    ) -> Result<Results, Halt> {
        if executor.backend() == Backend::Reference {
            return self.evaluate(executor, batch, watch);
        }
        let held = |&(width, storage): &(usize, Storage)| match storage {
            Storage::Spooled if spool.is_none() => (width, Storage::Rounded),
            _ => (width, storage),
        };
        let outputs = Vec::from_iter(self.computed.iter().map(held));
        let results = Results::new(&outputs, batch.len(), spool);
        self.evaluate_into(results, executor, batch, watch)
    }

    /// Follows each line of the config through a run of one instance.
    pub(crate) fn inspect(&self, host: Host, index: u64, monitor: &Monitor) -> Result<Inspection> {
        let batch = self.space.batch([index]).inspected();
        Ok(self
            .evaluate(&Executor::Host(host), &batch, &monitor.watch())?
            .inspection)
    }

    /// The `sentence`, after the name of the instance with this `index` if there are others.
    pub(crate) fn said_of(&self, index: u64, sentence: &str) -> String {
        match self.instances() {
            1 => sentence.to_owned(),
            _ => format!("at {}, {sentence}", self.space.describe(index)),
        }
    }

    fn evaluate_into(
        &self,
        mut results: Results,
        executor: &Executor,
        batch: &Batch,
        watch: &Watch,
    ) -> Result<Results, Halt> {
        for &position in &batch.out_of_range {
            results.fail(position, Status::OutOfRange);
        }
        for &position in &batch.skipped {
            results.status[position] = Status::Skipped;
        }
        let mut work = Work {
            executor,
            batch,
            results,
            watch,
        };
        self.simulation.simulate(&mut work)?;
        let mut results = work.results;
        self.formulas.evaluate(batch, &mut results);
        self.verdict.inspect(|verdict| verdict.pass(&mut results));
        results.keep_only(&self.is_kept);
        results.blank_failures();
        Ok(results)
    }
}

fn choose_protocol(
    models: &'static [Model],
    root: Section,
) -> Result<(&'static Model, &'static Protocol)> {
    refuse_other_commands(root)?;
    if root.get("model").is_none() {
        root.allow_only(&[TOP_LEVEL_KEYS.as_slice(), &MODEL_TABLES].concat())?;
    }
    let models: Vec<_> = models.iter().map(|model| (model.name, model)).collect();
    let model = root.require("model")?.choice(&models)?;
    let protocols: Vec<_> = model
        .protocols
        .iter()
        .map(|protocol| (protocol.kind, protocol))
        .collect();
    let protocol = root
        .section("protocol")?
        .get_or("kind", &model.protocols[0], |kind| kind.choice(&protocols))?;
    Ok((model, protocol))
}

fn refuse_other_commands(root: Section) -> Result<()> {
    let command = if root.get("fit").is_some() {
        "fit"
    } else {
        "analyze"
    };
    match root
        .get("recording")
        .or(root.get("recordings"))
        .or(root.get("targets"))
    {
        Some(table) => Err(table.name_place.error(
            "this config is no sweep",
            format!("it is for `kinsweep {command}`"),
        )),
        None => Ok(()),
    }
}

fn check_keys(root: Section, protocol: &Protocol, values: &Definitions) -> Result<()> {
    let table = root.section("protocol")?;
    if let Some(entry) = root
        .entries()
        .iter()
        .chain(table.entries())
        .find(|entry| values.is_declared(&entry.name))
    {
        return Err(entry.name_place.error(
            format!("`{}` is a parameter", entry.name),
            "it belongs in [parameters] or [sweep]",
        ));
    }
    root.allow_only(&[TOP_LEVEL_KEYS.as_slice(), protocol.tables].concat())?;
    let settings = protocol.settings().map(|setting| setting.name);
    table.allow_only(&Vec::from_iter(["kind"].into_iter().chain(settings)))?;
    Ok(())
}

/// A config may use the verdict's name itself, and then keeps it.
fn name_verdict(space: &Space, layout: &mut Layout) {
    let axes = space.dimensions();
    let coordinates = axes
        .iter()
        .flat_map(ResultDimension::coordinates)
        .map(|one| one.name.clone());
    let taken =
        Vec::from_iter(coordinates.chain(layout.asked_for().map(|one| one.variable.name.clone())));
    for Declared { variable, .. } in &mut layout.outputs {
        while variable.role == Role::Verdict && taken.contains(&variable.name) {
            variable.name.push('_');
        }
    }
}

/// Every dimension, coordinate and dataset shares the file's one namespace.
fn check_names(space: &Space, layout: &Layout) -> Result<()> {
    let is_own = |name: &str| {
        layout.is_reserved(name) || layout.outputs.iter().any(|one| one.variable.name == name)
    };
    let mut swept = Vec::new();
    for (dimension, place) in space.dimensions().iter().zip(space.places()) {
        for name in dimension
            .coordinates()
            .map(|coordinate| coordinate.name.clone())
        {
            if is_own(&name) {
                return Err(place.error(
                    format!("`{name}` is one of the result's own dimensions or datasets"),
                    "choose another name",
                ));
            }
            if swept.contains(&name) {
                return Err(place.error(
                    format!("the sweep sets `{name}` twice"),
                    "each name can be on only one axis, once",
                ));
            }
            swept.push(name);
        }
    }
    Ok(())
}
