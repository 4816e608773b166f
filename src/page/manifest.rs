//! What a page is told about a result. `web/src/manifest.d.ts` says what each field means.

use std::collections::BTreeMap;
use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use serde::Serialize;

use super::thinning::{self, Pick};
use crate::error::Result;
use crate::plot::ruler::{self, AxisKind};
use crate::plot::scale::{Extent, Transform};
use crate::report::StoredConfig;
use crate::store::{Dataset, Role, Spacing};

#[derive(Serialize)]
pub struct Manifest {
    pub name: String,
    pub subject: String,
    pub attributes: BTreeMap<&'static str, String>,
    pub slice: Vec<String>,
    pub command: Vec<String>,
    pub axes: Vec<Axis>,
    pub variables: Vec<Variable>,
    pub main: Vec<String>,
    pub status: Option<Block>,
    pub causes: Vec<String>,
    pub skipped: Option<u8>,
    pub untrusted: Option<Block>,
    pub period: Option<[f64; 2]>,
    pub omissions: Vec<String>,
    pub palettes: [Vec<[u8; 3]>; 2],
}

#[derive(Serialize)]
pub struct Axis {
    name: String,
    kind: &'static str,
    length: usize,
    start: usize,
    coordinates: Vec<Coordinate>,
    lead: usize,
    names: Option<(String, Vec<String>)>,
}

#[derive(Serialize)]
struct Coordinate {
    name: String,
    unit: String,
    about: String,
    scale: &'static str,
    labels: Option<Vec<String>>,
    values: Option<Block>,
}

#[derive(Serialize)]
pub struct Variable {
    pub name: String,
    pub unit: String,
    pub about: String,
    pub role: &'static str,
    pub swept: bool,
    pub kept: Option<Vec<Vec<usize>>>,
    own: Vec<Axis>,
    values: Block,
    bulk: Option<[f64; 2]>,
    log: bool,
    centre: Option<f64>,
    intervals: Vec<(f64, f64)>,
    pub sets: Option<String>,
}

/// The id of the element that holds some numbers, and the bytes in each number.
#[derive(Serialize)]
pub struct Block(String, usize);

/// Compressed numbers by their hash, so that an axis which several traces share is held once.
pub type Blocks = BTreeMap<String, Vec<u8>>;

pub struct Packer {
    pub blocks: Blocks,
    pub config: StoredConfig,
    /// Whether f64 is rounded to f32, to save room.
    pub rounds: bool,
    pub has_rounded: bool,
}

impl Packer {
    pub fn bytes(&mut self, data: &Dataset, picks: &[Pick]) -> Result<Block> {
        let values = thinning::read(data, picks)?;
        Ok(self.block(&values, |value| [value as u8]))
    }

    fn numbers(&mut self, data: &Dataset, values: &[f64], may_round: bool) -> Block {
        let is_exact = |&value: &f64| value.is_nan() || f64::from(value as f32) == value;
        let rounds = |value: &f64| may_round && ((*value as f32).is_normal() || is_exact(value));
        if !data.is_single() {
            if !values.iter().all(rounds) {
                return self.block(values, f64::to_le_bytes);
            }
            self.has_rounded |= !values.iter().all(is_exact);
        }
        self.block(values, |value| (value as f32).to_le_bytes())
    }

    /// Holds the first byte of each number, then each second byte and so on, which compresses better.
    fn block<const N: usize>(&mut self, values: &[f64], bytes: impl Fn(f64) -> [u8; N]) -> Block {
        let planes = (0..N).map(|at| Vec::from_iter(values.iter().map(|&value| bytes(value)[at])));
        let planes = Vec::from_iter(planes).concat();
        let id = format!("b{}", &blake3::hash(&planes).to_hex()[..24]);
        self.blocks.entry(id.clone()).or_insert_with(|| {
            let mut packed = ZlibEncoder::new(Vec::new(), Compression::new(4));
            let packed = packed.write_all(&planes).and_then(|()| packed.finish());
            packed.expect("writing to memory does not fail")
        });
        Block(id, N)
    }

    /// `picks` are those of the sweep, and then `own` of the variable's own dimensions.
    pub fn variable(&mut self, data: &Dataset, picks: &[Pick], own: &[Pick]) -> Result<Variable> {
        let values = thinning::read(data, &[picks, own].concat())?;
        let (bulk, transform) = match data.role {
            Some(Role::Measure) => Extent::bulk(&values, data.centre),
            _ => (Extent::EMPTY, Transform::Linear),
        };
        // A parameter that is fitted for each recording has an interval for each.
        let [low, high] = ["low", "high"].map(|key| {
            let all = data.numeric_attribute(key).unwrap_or_default();
            let entries = own.first().map_or(&[0][..], |pick| &pick.entries);
            Vec::from_iter(entries.iter().filter_map(|&at| all.get(at).copied()))
        });
        let own = own.iter().map(|pick| self.axis(pick));
        Ok(Variable {
            own: own.collect::<Result<_>>()?,
            name: data.name.clone(),
            unit: data.unit().unwrap_or_default().to_owned(),
            about: data.long_name.clone(),
            role: data.role.map_or("", Role::name),
            swept: true,
            kept: None,
            values: self.numbers(data, &values, self.rounds),
            bulk: (!bulk.is_empty()).then_some([bulk.low, bulk.high]),
            log: !bulk.is_empty() && transform == Transform::Log,
            centre: data.centre,
            intervals: low.into_iter().zip(high).collect(),
            sets: None,
        })
    }

    pub fn axis(&mut self, pick: &Pick) -> Result<Axis> {
        const MOST_NAMED: usize = 4096;

        let axis = &pick.slice.axis;
        let (kind, lead) = (ruler::kind(axis)?, ruler::coordinate(axis)?);
        let is_named = axis.scale.is_text() || !axis.companions.is_empty();
        let names = match kind {
            AxisKind::Category if is_named && pick.slice.len() <= MOST_NAMED => {
                let (heading, names) = ruler::names(axis, pick.slice.range.clone())?;
                Some((heading, picked(names, pick)))
            }
            _ => None,
        };
        let mut start = 0;
        if kind == AxisKind::Quantity {
            let values = thinning::read(lead, std::slice::from_ref(pick))?;
            let distance = |at: usize, usual: f64| match lead.spacing {
                _ if values[at] == usual => 0.0,
                Some(Spacing::Log) if usual > 0.0 => (values[at] / usual).ln().abs(),
                _ => (values[at] - usual).abs(),
            };
            let nearest = self.config.default(&lead.name).and_then(|usual| {
                (0..pick.len()).min_by(|&a, &b| distance(a, usual).total_cmp(&distance(b, usual)))
            });
            start = nearest.unwrap_or(pick.len() / 2);
        }
        let lead = axis.coordinates().position(|one| one.name == lead.name);
        let coordinates = axis.coordinates();
        let coordinates = coordinates.map(|data| self.coordinate(data, pick, kind));
        Ok(Axis {
            name: axis.name().to_owned(),
            kind: match kind {
                AxisKind::Quantity => "quantity",
                AxisKind::Category => "category",
                AxisKind::Scattered => "scattered",
                AxisKind::Repeats => "repeats",
            },
            length: pick.len(),
            start,
            coordinates: coordinates.collect::<Result<_>>()?,
            lead: lead.unwrap_or(0),
            names,
        })
    }

    fn coordinate(&mut self, data: &Dataset, pick: &Pick, kind: AxisKind) -> Result<Coordinate> {
        let mut coordinate = Coordinate {
            name: data.name.clone(),
            unit: data.unit().unwrap_or_default().to_owned(),
            about: data.long_name.clone(),
            scale: "slots",
            labels: None,
            values: None,
        };
        if data.is_text() {
            coordinate.labels = Some(picked(data.texts(pick.slice.range.clone())?, pick));
            return Ok(coordinate);
        }
        let values = thinning::read(data, std::slice::from_ref(pick))?;
        let extent = Extent::from_iter(values.iter().copied());
        let transform = match data.spacing {
            Some(Spacing::Log) => extent.transform_beyond(1.0),
            Some(Spacing::Listed) => ruler::most_even_transform(&values),
            _ => Transform::Linear,
        };
        let is_crowded = kind == AxisKind::Quantity && ruler::is_crowded(&values, transform);
        coordinate.scale = match transform {
            _ if is_crowded => "slots",
            Transform::Log => "log",
            _ => "linear",
        };
        // `--at` finds an instance by the coordinate that names its axis, so that one stays exact.
        let may_round = self.rounds && kind == AxisKind::Scattered && data.name != pick.name();
        coordinate.values = Some(self.numbers(data, &values, may_round));
        Ok(coordinate)
    }
}

/// The picked ones of `texts`, of which there is one for each entry of the slice.
fn picked(texts: Vec<String>, pick: &Pick) -> Vec<String> {
    let text = |entry: &usize| texts[entry - pick.slice.range.start].clone();
    pick.entries.iter().map(text).collect()
}

pub fn palettes() -> [Vec<[u8; 3]>; 2] {
    [colorous::VIRIDIS, colorous::RED_BLUE]
        .map(|map| Vec::from_iter((0..255).map(|at| map.eval_rational(at, 255).as_array())))
}
