//! Writes the shader of an ensemble: a module for each task, gather and rule, around `shaders/coupled/`.

use std::fmt::Write;

use super::layout::COUNTERS;
use super::mapping::{Mapping, WARP};
use super::{Effect, Ensemble, Gather, Occasion, Operand, Rule};
use crate::backend::gpu::{ShaderText, with_suffix};

/// The module of the gather with this `number`.
fn gather_module(number: usize, gather: &Gather) -> String {
    let sides = [("source", "sources"), ("cell", "task")]
        .into_iter()
        .zip(&gather.operands);
    let operands = sides.flat_map(|((cell, task), exports)| {
        exports
            .iter()
            .map(move |export| format!("exported({task}, round, {export}u, {cell})"))
    });
    // Each has a variable of its own, since glslang refuses the HLSL of a private array.
    let [mut variables, mut fetches, mut choices] = [const { String::new() }; 3];
    for (at, operand) in operands.enumerate() {
        let _ = writeln!(variables, "var<private> operand_{at}: f32;");
        let _ = write!(fetches, " operand_{at} = {operand};");
        let _ = write!(choices, " if operand == {at}u {{ return operand_{at}; }}");
    }
    let term = gather.term.as_ref().map_or(
        "fn advance(n: u32) { record(n, 0u, receive(n, 0u)); }\n",
        |term| &term.wgsl,
    );
    let module = format!(
        "{}{term}const NUMBER = {number}u;\nconst SOURCE = {}u;\n{variables}\
         fn fetch(sources: Task, round: u32, source: u32) {{{fetches} }}\n\
         fn receive(n: u32, operand: u32) -> f32 {{{choices} return 1.0; }}\n",
        include_str!("../../../shaders/coupled/gather.wgsl"),
        gather.source,
    );
    with_suffix(&module, &format!("_by{number}"))
}

/// The shader for ensembles like this one.
pub fn source(ensemble: &Ensemble, mapping: Mapping) -> String {
    let (mut modules, mut calls, mut fed) = (String::new(), String::new(), 0);
    let mut exports = String::new();
    let gathers = || ensemble.gathers.iter().enumerate();
    modules.extend(gathers().map(|(number, gather)| gather_module(number, gather)));
    for (number, task) in ensemble.tasks.iter().enumerate() {
        let gathers = gathers().filter(|(_, gather)| gather.import.task == number);
        let imports = String::from_iter(gathers.map(|(at, gather)| {
            format!(" import_{}(gather_by{at}(round));", gather.import.number)
        }));
        let own = ensemble
            .sent()
            .filter(|(channel, _)| channel.task == number);
        let tests = String::from_iter(
            own.map(|(channel, _)| format!(" | (channel == {}u)", channel.number)),
        );
        let module = format!(
            "{}const TASK = {number}u;\nconst FIRST_FED = {fed}u;\n\
             fn is_sent(channel: u32) -> bool {{ return false{tests}; }}\n\
             fn import_all(round: u32) {{{imports} }}\n",
            task.kernel.shader().text
        );
        modules += &with_suffix(&module, &format!("_of{number}"));
        let _ = writeln!(calls, "    step_cells_of{number}();");
        if task.kernel.exports > 0 {
            let _ = writeln!(exports, "    export_cells_of{number}(round);");
        }
        fed += task.kernel.shader().words.fed;
    }
    let files = [
        include_str!("../../../shaders/coupled/ensemble.wgsl"),
        include_str!("../../../shaders/coupled/deliver.wgsl"),
        include_str!("../../../shaders/coupled/tap.wgsl"),
        include_str!("../../../shaders/coupled/synapses.wgsl"),
        &modules,
        &rules(ensemble),
        &format!("fn step_tasks() {{\n{calls}}}\nfn export_tasks(round: u32) {{\n{exports}}}\n"),
    ];
    let counts = [
        ("WORKGROUP", mapping.workgroup()),
        ("WARP", WARP),
        ("COUNTERS", COUNTERS),
        ("TASKS", ensemble.tasks.len()),
        ("ROUTES", ensemble.routes.len()),
        ("GATHERS", ensemble.gathers.len()),
        ("RULES", ensemble.rules().count()),
        ("FAULT_COUNTER", 1 + ensemble.outlets().count()),
        ("ROUNDS", ensemble.rounds()),
        ("ALL_FED", fed),
    ];
    ShaderText::new(&files).counts(&counts).into_text()
}

/// The modules of all rules, and the functions that call them.
fn rules(ensemble: &Ensemble) -> String {
    let [
        mut modules,
        mut arrivals,
        mut timed,
        mut firings,
        mut views,
        mut ends,
    ] = [const { String::new() }; 6];
    for (number, (route, rule)) in ensemble.rules().enumerate() {
        modules += &with_suffix(
            &rule_module(ensemble, [number, route], rule),
            &format!("_in{number}"),
        );
        let _ = match rule.occasion {
            Occasion::Arrival => write!(arrivals, " on_arrivals_in{number}();"),
            Occasion::Timed(_) => write!(timed, " on_time_in{number}();"),
            Occasion::Firing(_) => write!(firings, " on_firings_in{number}();"),
            Occasion::View(_) => write!(
                views,
                " if number == {number}u {{ return add_up_in{number}(first, end); }}"
            ),
            Occasion::End => write!(ends, " at_end_in{number}();"),
        };
    }
    format!(
        "{modules}fn take_arrivals() {{{arrivals} }}\nfn take_time() {{{timed} }}\n\
         fn take_firings() {{{firings} }}\nfn take_end() {{{ends} }}\n\
         fn add_view(number: u32, first: u32, end: u32) -> f32 {{{views} return 0.0; }}\n"
    )
}

fn rule_module(ensemble: &Ensemble, [number, of_route]: [usize; 2], rule: &Rule) -> String {
    let (route, signature) = (&ensemble.routes[of_route], rule.signature);
    let tasks = [route.channel.task, route.target];
    let cells = ["contact.source", "its_target()"];
    let [mut operands, mut effects] = [const { String::new() }; 2];
    for (at, &operand) in signature.operands.iter().enumerate() {
        let value = match operand {
            Operand::State(state) => format!("bitcast<f32>(synapse_word({state}u))"),
            Operand::Age => "f32(n - synapse_word(LAST_WORD))".to_owned(),
            Operand::Sent => "contact.sent".to_owned(),
            Operand::Index { side } => format!("f32({})", cells[side]),
            Operand::Export { side, number } => {
                format!(
                    "exported(task_of({}u), ROUNDS + 1u, {number}u, {})",
                    tasks[side], cells[side]
                )
            }
        };
        let _ = write!(operands, " if operand == {at}u {{ return {value}; }}");
    }
    for (at, &effect) in signature.effects.iter().enumerate() {
        let statement = match effect {
            Effect::State(state) => format!("set_synapse_word({state}u, bitcast<u32>(value))"),
            Effect::Add(outlet) => {
                let (task, inbox) = (route.target, route.outlets[outlet].inbox);
                format!(
                    "add_now(task_of({task}u), FIRST_UNIT_of{task}, {inbox}u, {outlet}u, value)"
                )
            }
            Effect::Show => "contact.shown = value".to_owned(),
        };
        let watch = match effect {
            Effect::Show => String::new(),
            _ => format!(" watch(value, NUMBER, {at}u);"),
        };
        let _ = write!(effects, " if channel == {at}u {{{watch} {statement}; }}");
    }
    format!(
        "{}{}const NUMBER = {number}u;\nconst ROUTE = {of_route}u;\n\
         const NEEDS_SOURCE = {};\nconst RENEWS = {};\nconst LAST_WORD = {}u;\n\
         fn receive(n: u32, operand: u32) -> f32 {{{operands} return 0.0; }}\n\
         fn record(n: u32, channel: u32, value: f32) {{{effects} }}\n",
        include_str!("../../../shaders/coupled/rule.wgsl"),
        rule.task.kernel.shader().generated(),
        signature.needs_source(),
        signature.renews,
        route.words().saturating_sub(1),
    )
}
