//! No slip in a netlist ends the process that simulates it. `MUTANTS` says how many are tried, from seed `FIRST_MUTANT`.

use std::process::Command;
use std::sync::LazyLock;

use crate::common::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use regex::Regex;

/// The netlists of `tests/data/mutants`, which have every kind of device, each with what to measure.
const ORIGINALS: [(&str, &str); 11] = [
    ("behavioural", "max(v(out))"),
    ("controlled", "max(v(out))"),
    ("coupling", "max(v(out))"),
    ("hierarchy", "max(v(out))"),
    ("junctions", "max(mag(v(out)))"),
    ("lines", "max(v(out))"),
    ("measures", "out + delay"),
    ("noise", "onoise_total"),
    ("script", "out"),
    ("sources", "max(v(out))"),
    ("transistors", "max(v(out))"),
];
const BUILT_INS: [&str; 3] = ["csamp1", "bandgap", "filter"];
const ODD_WORDS: [&str; 16] =
    ["0", "-1", "1e30", "1e-30", "1000", "gnd", "x", "(", ")", "{", "}", "=", ",", "'", "*", "v(nowhere)"];

/// Returns the files of each original: the netlist to mutate, the problem `p.toml`, and any others.
fn originals() -> Vec<Vec<(String, String)>> {
    let own = ORIGINALS.iter().map(|(name, measure)| {
        let netlist = std::fs::read_to_string(in_repository(&format!("tests/data/mutants/{name}.cir"))).unwrap();
        let problem = format!("netlist = 'a.cir'\nprocess.r.sigma = '1%'\nspec.s.measure = '{measure}'\n");
        vec![("a.cir".to_owned(), netlist), ("p.toml".to_owned(), problem)]
    });
    let built_in = BUILT_INS.iter().map(|name| {
        let read = |file: &str| std::fs::read_to_string(in_repository(&format!("netlists/{file}"))).unwrap();
        let (netlist, problem) = (format!("{name}.cir"), format!("{name}.toml"));
        let files = [
            (&netlist[..], &netlist[..]),
            ("p.toml", &problem),
            ("generic.lib", "generic.lib"),
            ("paper.lib", "paper.lib"),
        ];
        files.map(|(name, source)| (name.to_owned(), read(source))).into()
    });
    let with_timeout = |mut files: Vec<(String, String)>| {
        files[1].1.insert_str(0, "simulator.timeout = 0.1\n");
        files
    };
    own.chain(built_in).map(with_timeout).collect()
}

/// Cuts a card into words and marks, which joined again give the card.
fn tokens(card: &str) -> Vec<String> {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"[\w.+-]+\s*|.\s*").unwrap());
    TOKEN.find_iter(card).map(|token| token.as_str().to_owned()).collect()
}

fn slip(netlist: &str, rng: &mut ChaCha8Rng) -> String {
    let mut lines: Vec<String> = netlist.lines().map(str::to_owned).collect();
    let cards: Vec<usize> = (1..lines.len()).filter(|&at| lines[at].len() > 1 && !lines[at].starts_with('*')).collect();
    let [line, other] = [(); 2].map(|()| *cards.choose(rng).unwrap());
    let (mut words, others) = (tokens(&lines[line]), tokens(&lines[other]));
    let [at, to] = [(); 2].map(|()| rng.random_range(0..words.len()));
    let spaced = |word: &str| format!("{} ", word.trim());
    match rng.random_range(0..17) {
        0 | 1 => drop(words.remove(at)),
        2 => words.insert(at, spaced(&words[at])),
        3 => (words[at], words[to]) = (spaced(&words[to]), spaced(&words[at])),
        4 => words[at] = spaced(&others[0]),
        5 => words[at] = spaced(others.choose(rng).unwrap()),
        6 | 7 => words[at] = spaced(ODD_WORDS.choose(rng).unwrap()),
        8 => words.insert(at + 1, spaced(ODD_WORDS.choose(rng).unwrap())),
        9 => words.truncate(at),
        10 => words[at] = format!("{}{}", rng.random_range('a'..='z'), words[at].chars().skip(1).collect::<String>()),
        11 => words[at] = words[at].trim_end().to_owned(),
        12 => words.push(format!(" {}", others[rng.random_range(0..others.len())..].concat())),
        13 => drop(words.drain(at..words.len().min(at + rng.random_range(2..=4)))),
        14 => words.insert(at + 1, ", 1 ".to_owned()),
        15 => words.push(format!(" {}=1", others.choose(rng).unwrap().trim())),
        _ => words.push(format!("\n{}", lines[other])),
    }
    lines[line] = words.concat();
    lines.join("\n") + "\n"
}

/// Lists the lines of `text` that `other` lacks.
fn only<'a>(text: &'a str, other: &str) -> Vec<&'a str> {
    text.lines().filter(|line| other.lines().all(|own| own != *line)).collect()
}

/// Runs the command on `files`, and returns its status and all that it says.
fn run(files: &[(String, String)]) -> (Option<i32>, String) {
    let sandbox = Sandbox::with(&[]);
    files.iter().for_each(|(name, text)| sandbox.write(name, text));
    let mut command = Command::new("timeout");
    command.args(["60", env!("CARGO_BIN_EXE_yieldopt"), "check", "p.toml", "--workers", "1"]);
    let output = command.current_dir(&sandbox.0).output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
}

#[test]
fn the_originals_simulate() {
    for mut files in originals() {
        files[1].1 = files[1].1.replace("timeout = 0.1", "timeout = 100");
        let (status, remarks) = run(&files);
        assert!(matches!(status, Some(0 | 1)) && !remarks.contains("fails"), "{}\n{remarks}", files[0].1);
    }
}

#[test]
fn no_mutant_ends_the_process() {
    let number = |name: &str, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (first, originals) = (number("FIRST_MUTANT", 0), originals());
    let failure_of = |seed: u64| {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let original = originals.choose(rng).unwrap();
        let mut files = original.clone();
        for _ in 0..rng.random_range(1..=2) {
            files[0].1 = slip(&files[0].1, rng);
        }
        let (status, remarks) = run(&files);
        let (before, after) = (&original[0].1, &files[0].1);
        let has_failed = !matches!(status, Some(0..=2)) || remarks.contains("abandoned");
        has_failed
            .then(|| format!("{seed} gives {status:?}: {:?} became {:?}", only(before, after), only(after, before)))
    };
    let seeds = first..first + number("MUTANTS", 200);
    let failures: Vec<String> = seeds.into_par_iter().filter_map(failure_of).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
