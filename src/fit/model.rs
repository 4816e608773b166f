//! The cell that a config describes, and which of its parameters are free.

use super::cell_config;
use super::filter::Filter;
use crate::config::{Expression, Item, Section, Value};
use crate::error::Result;
use crate::models::lnk::{self, Lnk, PREFIXES};
use crate::models::scheme::Scheme;
use crate::recording::Recording;
use crate::sweep::{Batch, Definitions, Interval, Space};

/// The parameters that have a closed form.
pub const SOLVED: [&str; 2] = ["scale", "offset"];
pub const POLARITY: &str = "polarity";

pub struct Free {
    pub name: String,
    pub interval: Interval,
}

pub struct Model {
    pub cell: Lnk,
    pub space: Space,
    pub free: Vec<Free>,
    /// By pathway.
    pub filters: Vec<Filter>,
    /// The polarity on trial, if the config leaves it open.
    pub polarity: Option<f64>,
}

impl Model {
    /// The one model of the config, or an Off and an On cell if it leaves the polarity open.
    ///
    /// A linear filter cannot choose between those, since `scale` may have either sign.
    pub fn alternatives(root: Section, recording: &Recording) -> Result<Vec<Self>> {
        let model = Self::read(root, recording, None)?;
        let given = root
            .get("preset")
            .or(root.section("parameters")?.get(POLARITY));
        if given.is_some() || !matches!(model.filters[..], [Filter::Lobes(_)]) {
            return Ok(vec![model]);
        }
        let with = |polarity| Self::read(root, recording, Some(polarity));
        Ok(vec![with(-1.0)?, with(1.0)?])
    }

    fn read(root: Section, recording: &Recording, polarity: Option<f64>) -> Result<Self> {
        root.require("model")?.choice(&[(lnk::MODEL.name, ())])?;
        let protocol = root.section("protocol")?.allow_only(&["pathways"])?;
        let pathways = protocol.get_or("pathways", 1, |item| item.count(1..=2))?;
        let prefixes = &PREFIXES[..pathways as usize];
        let table = root.section("fit")?;
        if table.entries().is_empty() {
            let advice = "add a line such as ka = { log = [1, 1000] }";
            return Err(table.error("frees nothing", advice));
        }
        if let Some(stray) = table.get("on_filter").filter(|_| pathways == 1) {
            let advice = "add `pathways = 2` to [protocol]";
            return Err(stray.error("has no effect on a cell of one pathway", advice));
        }
        let free = read_free(table, root.section("parameters")?)?;

        let mut values = Definitions::new((lnk::MODEL.parameters)(), vec!["pathways"]);
        if let Some(polarity) = polarity {
            values.default_to(POLARITY, Expression::number(polarity));
        }
        let filters = prefixes
            .iter()
            .map(|prefix| Filter::read(table, prefix, recording, &mut values))
            .collect::<Result<_>>()?;
        let scheme = Scheme::read(root)?;
        let cell = Lnk::declare(&mut values, scheme, prefixes, recording.data.dt);
        let space = Space::read_free(root, values, &(lnk::MODEL.presets)(), &free)?;
        let named = |(item, interval): (&Item, _)| Free {
            name: item.name.clone(),
            interval,
        };
        Ok(Self {
            cell,
            space,
            free: free.into_iter().map(named).collect(),
            filters,
            polarity,
        })
    }

    /// The instance whose free parameters lie these shares of the way along their intervals.
    pub fn at(&self, shares: &[f64]) -> Batch {
        let values = self.free.iter().zip(shares);
        let values: Vec<f64> = values
            .map(|(free, &share)| free.interval.at(share))
            .collect();
        self.space.batch_at(&values)
    }
}

fn read_free<'a>(table: Section<'a>, fixed: Section) -> Result<Vec<(&'a Item, Interval)>> {
    let mut written = table.entries().iter().chain(fixed.entries());
    if let Some(item) = written.find(|item| SOLVED.contains(&item.name.as_str())) {
        return Err(item.error("is always fitted, without bounds", "remove it"));
    }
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
        Value::Table(_) => return Interval::read(item.section()?, &[]),
        Value::List(ends) if ends.len() == 2 => {
            let ends = cell_config::value(item);
            format!("write {{ log = {ends} }} or {{ linear = {ends} }}")
        }
        _ => "write bounds as { log = [1, 500] }; a fixed value belongs in [parameters]".to_owned(),
    };
    Err(item.error("needs bounds with a scale", advice))
}
