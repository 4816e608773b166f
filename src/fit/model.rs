//! The cell that a config describes, and which of its parameters are free.

use super::filter::Filter;
use super::text;
use crate::config::{Expression, InputFiles, Item, Section, TomlValue};
use crate::error::Result;
use crate::models::equations;
use crate::models::papers::lnk::{self, Lnk};
use crate::models::scheme::Scheme;
use crate::protocols::flicker::{FilteredCell, PREFIXES};
use crate::recording::Recording;
use crate::simulation::{self, Axes, Clock, Declarations, OutputChoice, Protocol, Setup};
use crate::sweep::{Batch, Definitions, Interval, Space};

/// The parameters that are solved for by linear regression, and not searched.
const SOLVED: [&str; 2] = ["scale", "offset"];
pub const POLARITY: &str = "polarity";

/// The models that can be fitted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FittedKind {
    Lnk,
    Equations,
}

impl FittedKind {
    pub fn read(root: Section) -> Result<Self> {
        let kinds = [Self::Lnk, Self::Equations].map(|kind| (kind.model().name, kind));
        root.require("model")?.choice(&kinds)
    }

    pub fn model(self) -> &'static simulation::Model {
        match self {
            Self::Lnk => &lnk::MODEL,
            Self::Equations => &equations::MODEL,
        }
    }

    /// The top-level keys that state the cell.
    pub fn tables(self) -> &'static [&'static str] {
        match self {
            Self::Lnk => &["scheme"],
            Self::Equations => &["equations", "time_unit", "events", "scheme"],
        }
    }

    /// The keys of `[protocol]` that the recording leaves open.
    pub fn settings(self) -> &'static [&'static str] {
        match self {
            Self::Lnk => &["pathways"],
            Self::Equations => &["method", "tolerance"],
        }
    }

    fn flicker(self) -> &'static Protocol {
        let mut protocols = self.model().protocols.iter();
        protocols
            .find(|protocol| protocol.kind == "flicker")
            .expect("both models have it")
    }
}

pub struct FreeParameter {
    pub name: String,
    pub interval: Interval,
}

pub struct FittedModel {
    pub kind: FittedKind,
    pub cell: Box<dyn FilteredCell>,
    pub dt: f64,
    /// The units of the cell's own response.
    pub units: String,
    /// The names of the factor and the offset that take that response to the recorded one.
    pub solved: [String; 2],
    pub space: Space,
    pub free: Vec<FreeParameter>,
    /// One filter for each pathway.
    pub filters: Vec<Filter>,
    /// The polarity that this model tries, if the config leaves it open.
    pub polarity: Option<f64>,
    pub warnings: Vec<String>,
}

impl FittedModel {
    /// The one model of the config, or an Off and an On cell if it leaves the polarity open.
    ///
    /// A linear filter cannot choose between those, since `scale` may have either sign.
    pub fn alternatives(
        root: Section,
        kind: FittedKind,
        recording: &Recording,
    ) -> Result<Vec<Self>> {
        let model = Self::read(root, kind, recording, None)?;
        let stated_polarity = root
            .get("preset")
            .or(root.section("parameters")?.get(POLARITY));
        let mut tables = kind.tables().iter().filter_map(|key| root.get(key));
        let is_filtered =
            kind == FittedKind::Lnk || tables.any(|item| text::mentions(item, "generator"));
        let has_lobes = matches!(model.filters[..], [Filter::Lobes(_)]);
        if stated_polarity.is_some() || !is_filtered || !has_lobes {
            return Ok(vec![model]);
        }
        let with = |polarity| Self::read(root, kind, recording, Some(polarity));
        Ok(vec![with(-1.0)?, with(1.0)?])
    }

    fn read(
        root: Section,
        kind: FittedKind,
        recording: &Recording,
        polarity: Option<f64>,
    ) -> Result<Self> {
        let protocol = root.section("protocol")?.allow_only(kind.settings())?;
        let pathways = protocol.get_or("pathways", 1, |item| item.count(1..=2))?;
        let prefixes = &PREFIXES[..pathways as usize];
        let table = root.section("fit")?;
        if table.entries().is_empty() {
            let advice = "add a line such as ka = { log = [1, 1000] }";
            return Err(table.error("frees nothing", advice));
        }
        if let Some(stray) = table.get("on_filter").filter(|_| pathways == 1) {
            let advice = match kind {
                FittedKind::Lnk => "add `pathways = 2` to [protocol]",
                FittedKind::Equations => "remove it",
            };
            return Err(stray.error("has no effect on a cell of one pathway", advice));
        }
        let solved = name_solved(root, kind)?;
        let free = read_free(table, root.section("parameters")?)?;

        let (model, dt) = (kind.model(), recording.data.dt);
        let mut values = Definitions::new((model.parameters)(), kind.settings().to_vec());
        if let Some(polarity) = polarity {
            values.default_to(POLARITY, Expression::number(polarity));
        }
        let filters = prefixes
            .iter()
            .map(|prefix| Filter::read(table, prefix, recording, &mut values))
            .collect::<Result<_>>()?;
        let (settings, files) = (kind.flicker().settings().collect(), InputFiles::default());
        let mut declarations = Declarations {
            setup: Setup::new(root, settings, files, OutputChoice::Requested)?,
            values,
            presets: (model.presets)(),
            axes: Axes::Free(&free),
        };
        let (resolved, cell, units): (_, Box<dyn FilteredCell>, _) = match kind {
            FittedKind::Lnk => {
                let cell = Lnk::declare(&mut declarations, &Scheme::of_block(root)?, prefixes, dt);
                (declarations.resolve()?, Box::new(cell), "1".to_owned())
            }
            FittedKind::Equations => equations::fitted_cell(declarations, Clock { dt })?,
        };
        let named = |&(item, interval): &(&Item, _)| FreeParameter {
            name: item.name.clone(),
            interval,
        };
        Ok(Self {
            kind,
            cell,
            dt,
            units,
            solved,
            space: resolved.space,
            free: free.iter().map(named).collect(),
            filters,
            polarity,
            warnings: resolved.setup.warnings,
        })
    }

    /// The values that lie these shares of the way along the intervals of the free parameters.
    pub fn values(&self, shares: &[f64]) -> Vec<f64> {
        let pairs = self.free.iter().zip(shares);
        pairs
            .map(|(free, &share)| free.interval.at(share))
            .collect()
    }

    /// A batch of the one instance whose free parameters lie at these `shares`.
    pub fn at(&self, shares: &[f64]) -> Batch {
        self.space.batch_at([&self.values(shares)[..]])
    }

    pub fn units_of(&self, parameter: &str) -> String {
        let own = self
            .space
            .parameters()
            .into_iter()
            .find(|own| own.name == parameter);
        own.and_then(|own| own.units).unwrap_or("1".to_owned())
    }
}

/// Names the scale and the offset. An LNK cell has these parameters already, but equations may use
/// their names for something else.
fn name_solved(root: Section, kind: FittedKind) -> Result<[String; 2]> {
    if kind == FittedKind::Equations {
        return Ok(SOLVED.map(|name| unused_name(root, name)));
    }
    let (free, fixed) = (root.section("fit")?, root.section("parameters")?);
    let mut written = free.entries().iter().chain(fixed.entries());
    match written.find(|item| SOLVED.contains(&item.name.as_str())) {
        Some(item) => Err(item.error("is always fitted, without bounds", "remove it")),
        None => Ok(SOLVED.map(str::to_owned)),
    }
}

/// `name`, with `fitted_` before it as often as it takes to differ from all names in the equations.
pub fn unused_name(root: Section, name: &str) -> String {
    let keys = FittedKind::Equations
        .tables()
        .iter()
        .chain(&["parameters", "fit"]);
    let items: Vec<&Item> = keys.filter_map(|key| root.get(key)).collect();
    let mut name = name.to_owned();
    while items.iter().any(|item| text::mentions(item, &name)) {
        name.insert_str(0, "fitted_");
    }
    name
}

fn read_free<'a>(table: Section<'a>, fixed: Section) -> Result<Vec<(&'a Item, Interval)>> {
    let filter_keys = PREFIXES.map(Filter::key);
    let is_filter = |item: &Item| filter_keys.contains(&item.name);
    let mut free = Vec::new();
    for item in table.entries().iter().filter(|item| !is_filter(item)) {
        let interval = read_bounds(item)?;
        if interval.at(0.0) == interval.at(1.0) {
            return Err(item.error("has equal bounds", "a fixed value belongs in [parameters]"));
        }
        if let Some(tied) = fixed.get(&item.name)
            && !tied.expression()?.names().is_empty()
        {
            let advice = "remove one of the two";
            return Err(tied.error("is an expression, but is also free", advice));
        }
        free.push((item, interval));
    }
    Ok(free)
}

fn read_bounds(item: &Item) -> Result<Interval> {
    if PREFIXES
        .iter()
        .any(|prefix| item.name == format!("{prefix}{POLARITY}"))
    {
        let advice = "set it to -1 or 1 in [parameters], or leave it out";
        return Err(item.error("cannot be freed", advice));
    }
    let advice = match &item.value {
        TomlValue::Table(_) => return Interval::read(item.section()?, &[]),
        TomlValue::List(ends) if ends.len() == 2 => {
            let ends = text::value(item);
            format!("write {{ log = {ends} }} or {{ linear = {ends} }}")
        }
        _ => "write bounds as { log = [1, 500] }; a fixed value belongs in [parameters]".to_owned(),
    };
    Err(item.error("needs bounds with a scale", advice))
}
