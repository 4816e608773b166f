//! The tables `[[projections]]`: which populations are wired to each other, and what passes between them.

use super::graded::Graded;
use super::kinds;
use super::pairs::differs_by_pair;
use super::plastic::Plastic;
use super::population::Population;
use super::spiking::Spiking;
use super::wiring::{Ends, Wiring};
use crate::config::{Item, Place, Section, is_name};
use crate::error::Result;
use crate::simulation::Declarations;
use crate::sweep::Instance;

const MAX_PROJECTIONS: usize = 256;
const KEYS: [&str; 7] = [
    "from",
    "to",
    "probability",
    "in_degree",
    "where",
    "factor",
    "delay",
];
const WEIGHTED: [&str; 2] = ["target", "weight"];
const SPIKING: [&str; 5] = ["on", WEIGHTED[0], WEIGHTED[1], "synapse", "name"];
const GRADED: [&str; 2] = ["input", "sum"];

pub struct Projection {
    /// Its position among the projections, which sets its random numbers apart.
    pub number: u32,
    pub from: usize,
    /// In the order of the populations.
    pub to: Vec<usize>,
    pub wiring: Wiring,
    pub transmission: Transmission,
}

pub enum Transmission {
    Spiking(Spiking),
    Graded(Graded),
}

fn tables(root: Section<'_>) -> Result<Vec<Section<'_>>> {
    let items = root.get_or("projections", &[][..], |item| {
        item.list_of_up_to(MAX_PROJECTIONS)
    })?;
    items
        .iter()
        .map(|item| {
            item.section()?
                .allow_only(&[&KEYS[..], &SPIKING, &GRADED].concat())
        })
        .collect()
}

/// The names that graded projections give to the equations of a `population`.
pub fn inputs_of(root: Section, population: &str) -> Result<Vec<(String, Place)>> {
    let mut inputs: Vec<(String, Place)> = Vec::new();
    for table in tables(root)? {
        let is_target = table
            .require("to")?
            .one_or_list()?
            .iter()
            .any(|item| item.text().is_ok_and(|name| name == population));
        if let Some(item) = table.get("input").filter(|_| is_target) {
            let name = item.text()?;
            if inputs.iter().all(|(known, _)| known != name) {
                inputs.push((name.to_owned(), item.place.clone()));
            }
        }
    }
    Ok(inputs)
}

impl Projection {
    /// All projections, and the synapses of those that have a `synapse`.
    pub fn read_all(
        setup: &mut Declarations,
        populations: &mut [Population],
    ) -> Result<(Vec<Self>, Vec<Plastic>)> {
        let tables = tables(setup.root)?;
        let (mut projections, mut plastic) = (Vec::new(), Vec::<Plastic>::new());
        for (number, &table) in tables.iter().enumerate() {
            let projection = Self::read(setup, table, number as u32, populations)?;
            if let Some(item) = table.get("name") {
                let (name, earlier) = (item.text()?, plastic.iter().flat_map(|one| &one.name));
                let mut taken = earlier.chain(populations.iter().map(|one| &one.name));
                if !is_name(name) || taken.any(|other| other == name) {
                    let advice = "use letters, digits and _, and not the name of a population or of another projection";
                    return Err(item.error("cannot be the name of a projection", advice));
                }
            }
            if let Some(spiking) = projection.spiking().filter(|one| one.receivers.is_empty()) {
                for &target in &projection.to {
                    let (ends, event) = ([projection.from, target], spiking.event);
                    let own = Plastic::read(setup, (number, table), ends, event, populations)?;
                    plastic.push(own);
                }
            }
            projections.push(projection);
        }
        let kinds = setup.root.section("synapses")?;
        kinds::refuse_unused(kinds, &tables, "projection", "synapse")?;
        Ok((projections, plastic))
    }

    fn read(
        setup: &mut Declarations,
        table: Section,
        number: u32,
        populations: &mut [Population],
    ) -> Result<Self> {
        let from = Population::find(populations, table.require("from")?)?;
        let mut to = Vec::new();
        for item in table.require("to")?.one_or_list()? {
            let population = Population::find(populations, item)?;
            if to.contains(&population) {
                return Err(item.error("names a population twice", "remove one of the two"));
            }
            to.push(population);
        }
        if to.is_empty() {
            return Err(table.error_at("to", "is empty", "expected at least one population"));
        }
        to.sort();
        let first_of =
            |keys: &[&str]| -> Option<&Item> { keys.iter().find_map(|key| table.get(key)) };
        match (table.get("synapse"), first_of(&WEIGHTED), table.get("name")) {
            (Some(_), Some(stray), _) => {
                return Err(stray.error(
                    "cannot go with `synapse`",
                    "its `on_pre` says what is added, as in post.g += w",
                ));
            }
            (None, _, Some(stray)) => {
                return Err(stray.error("has no effect without `synapse`", "remove it"));
            }
            _ => {}
        }
        let transmission = match (first_of(&GRADED), first_of(&SPIKING)) {
            (Some(graded), Some(stray)) => {
                let advice =
                    "a projection either sends an event to a `target`, or sums into an `input`";
                return Err(stray.error(format!("cannot go with `{}`", graded.name), advice));
            }
            (Some(_), None) => {
                if let Some(delay) = table
                    .get("delay")
                    .filter(|item| differs_by_pair(setup, item))
                {
                    return Err(delay.error(
                        "is the same for all graded synapses",
                        "give each delay a projection of its own",
                    ));
                }
                Transmission::Graded(Graded::read(setup, table, from, &to, populations)?)
            }
            (None, _) => {
                Transmission::Spiking(Spiking::read(setup, table, from, &to, populations)?)
            }
        };
        let grids = Vec::from_iter(to.iter().chain([&from]).map(|&at| populations[at].grid));
        let bare = populations[from].cell.system.vocabulary.bare;
        let wiring = Wiring::read(setup, table, bare, &grids)?;
        Ok(Self {
            number,
            from,
            to,
            wiring,
            transmission,
        })
    }

    pub fn spiking(&self) -> Option<&Spiking> {
        match &self.transmission {
            Transmission::Spiking(spiking) => Some(spiking),
            Transmission::Graded(_) => None,
        }
    }

    pub fn graded(&self) -> Option<&Graded> {
        match &self.transmission {
            Transmission::Spiking(_) => None,
            Transmission::Graded(graded) => Some(graded),
        }
    }

    /// For one population of `to`.
    pub fn ends<'a>(
        &self,
        target: usize,
        instance: Instance<'a>,
        populations: &[Population],
    ) -> Ends<'a> {
        /// Sets the wiring's random numbers apart from those of the cells.
        const OWN_DRAWS: u32 = 1 << 29;

        let stream = instance.stream().child(OWN_DRAWS).child(self.number);
        let grids = populations[self.from]
            .grid
            .zip(populations[target].grid)
            .map(|(from, to)| [from.of(instance), to.of(instance)]);
        Ends {
            instance,
            stream: stream.child(target as u32),
            sources: populations[self.from].cells(instance),
            targets: populations[target].cells(instance),
            first_target: 0,
            reach: self.wiring.reach(instance, grids),
            grids,
        }
    }
}
