//! Every parser at once. An input is a problem file, a form feed, and the netlist `a.cir`.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (problem, netlist) = input.split_once('\u{c}').unwrap_or(("netlist = 'a.cir'", input));
    let _ = yieldopt::Problem::from_text(problem, &[("a.cir", netlist)]);
});
