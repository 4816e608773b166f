//! The kind `population`: discriminability by several cells that saw one stimulus.

use super::{Report, allow_only, counting};
use crate::analysis::catalogue::{CONDITION, Entry, Units};
use crate::analysis::counts::Counting;
use crate::analysis::curves::{self, Curves};
use crate::analysis::fisher::{self, Cell, Population};
use crate::analysis::ln;
use crate::config::{InputFiles, Item, Section, Unit};
use crate::error::Result;
use crate::recording::signal::Signals;
use crate::recording::{KEYS, RESPONSE_KEYS, Recording};
use crate::store::Coordinate;

const MAX_CELLS: usize = 500;
/// The group that every cell is in.
const ALL: &str = "all";

struct Member<'a> {
    group: &'a str,
    position: [f64; 2],
    curves: Curves,
}

pub fn run(section: Section, settings: Section, files: &mut InputFiles) -> Result<Report> {
    let noise_keys = [fisher::Settings::KEYS, fisher::Settings::POPULATION_KEYS].concat();
    allow_only(
        settings,
        &[&["cells"], ln::Settings::KEYS, &noise_keys, Counting::KEYS],
    )?;
    let mut signals = Signals::new(section.allow_only(KEYS)?, files);
    let cells = settings.require("cells")?.list_of_up_to(MAX_CELLS)?;
    let mut load = |item| -> Result<_> {
        let keys =
            Item::section(item)?.allow_only(&[RESPONSE_KEYS, &["position", "group"]].concat())?;
        Ok((keys, Recording::of_cell(section, keys, &mut signals)?))
    };
    let (keys, first) = load(&cells[0])?;
    let curve_settings = curves::Settings::read(settings, counting(&first, settings)?.scale)?;
    let member = |keys, recording: &Recording| {
        let analysis = ln::analyse(
            &recording.data,
            super::ln::read_settings(recording, settings)?,
        );
        Member::read(keys, Curves::of(&analysis, curve_settings))
    };
    let mut members = vec![member(keys, &first)?];
    let mut groups = vec![ALL];
    for item in &cells[1..] {
        let (keys, recording) = load(item)?;
        if recording.units != first.units {
            return Err(item.expected("a response of the same kind as the first cell's"));
        }
        members.push(member(keys, &recording)?);
    }
    for member in &members {
        if !groups.contains(&member.group) {
            groups.push(member.group);
        }
    }

    let conditions = 0..first.data.conditions;
    let of_group = |&group| {
        let of_condition =
            |condition| discriminability(&members, group, condition, curve_settings.fisher);
        conditions
            .clone()
            .map(of_condition)
            .map(|found| found.unwrap_or(f64::NAN))
            .collect::<Vec<_>>()
    };
    let values: Vec<f64> = groups.iter().flat_map(of_group).collect();
    let labels = groups.iter().map(|&group| group.to_owned()).collect();
    let mut report = Report::by_condition(&first, "discriminability")
        .along([Coordinate::labels("group", "group of cells", labels).into()])
        .with(DATASETS, &values);
    for (item, member) in cells.iter().zip(&members) {
        if conditions
            .clone()
            .any(|condition| member.curves.tuning(condition).is_none())
        {
            let cause = "it is silent, negative or without training data in some condition";
            report.warnings.push(format!(
                "`{}` leaves its groups undefined: {cause}",
                item.path
            ));
        }
    }
    Ok(report)
}

impl<'a> Member<'a> {
    fn read(keys: Section<'a>, curves: Curves) -> Result<Self> {
        let position = keys.get_or("position", [0.0; 2], |item| {
            let [x, y] = item.pair()?;
            Ok([x.quantity(Unit::One)?, y.quantity(Unit::One)?])
        })?;
        Ok(Self {
            group: keys.get_or("group", ALL, Item::text)?,
            position,
            curves,
        })
    }
}

fn discriminability(
    members: &[Member],
    group: &str,
    condition: usize,
    settings: fisher::Settings,
) -> Option<f64> {
    let cell = |member: &Member| {
        let (contrast, tuning) = member.curves.tuning(condition)?;
        let position = member.position;
        Some((contrast, Cell { tuning, position }))
    };
    let chosen = members
        .iter()
        .filter(|member| group == ALL || member.group == group);
    let (contrasts, cells): (Vec<f64>, Vec<Cell>) = chosen.map(cell).collect::<Option<_>>()?;
    Some(Population::new(&cells, settings)?.discriminability(contrasts[0]))
}

const DATASETS: &[Entry<Vec<f64>>] = &[Entry {
    name: "discriminability",
    long_name: "integral of the root of the Fisher information",
    units: Units::One,
    dimensions: &["group", CONDITION],
    values: Vec::clone,
}];
