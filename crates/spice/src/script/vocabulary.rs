//! The commands that a script may give, by what each does. Whatever is not listed here never reaches ngspice.

use super::statement::Role;

/// What becomes of a command.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Treatment {
    Run(Role),
    /// It only shows or writes results, so it is dropped without a word.
    Dropped,
    /// It would bring in another circuit or other results, so what follows it cannot be had.
    Refused,
}

const COMMANDS: [(Treatment, &str); 18] = [
    (Treatment::Run(Role::Analysis), "op dc ac tran noise tf pz sens disto sp pss run resume"),
    (Treatment::Run(Role::Change), "alter altermod save stop delete optran"),
    (Treatment::Run(Role::ParameterChange), "alterparam"),
    (Treatment::Run(Role::Reset), "reset mc_source"),
    (Treatment::Run(Role::Assignment), "let compose cross"),
    (Treatment::Run(Role::Measure), "meas"),
    (Treatment::Run(Role::Fourier), "fourier"),
    (Treatment::Run(Role::Show), "print echo"),
    (Treatment::Run(Role::Setting), "set setcs unset option options shift strcmp strstr strslice define undefine"),
    (
        Treatment::Run(Role::Plot),
        "setplot destroy linearize cutout fft psd spec setscale settype reshape transpose unlet",
    ),
    (Treatment::Run(Role::Condition), "if"),
    (Treatment::Run(Role::Loop), "while dowhile repeat foreach"),
    (Treatment::Run(Role::Else), "else"),
    (Treatment::Run(Role::End), "end"),
    (Treatment::Run(Role::Jump), "break continue label goto"),
    (Treatment::Run(Role::Quit), "quit exit"),
    (
        Treatment::Dropped,
        "plot asciiplot gnuplot pyplot hardcopy iplot bltplot write wrdata wrs2p wrnodev snsave remzerovec display \
         show showmod listing eprint eprvcd edisplay esave trace status state where diff dump cdump mdump mrdump \
         rusage sysinfo inventory version devhelp help history cd getcwd deftype setseed remcirc removecirc setcirc \
         osdi pre_osdi codemodel pre_codemodel",
    ),
    (Treatment::Refused, "source load snload circbyline alias edit aspice rspice step use fopen fread fclose"),
];

/// Variables that decide how ngspice prints and labels, what it reads and runs, or how it seeds its generator.
const RESERVED_VARIABLES: &str = "numdgt width height moremode nomoremode noprintscale measoutfile rawfile echo debug \
     ngdebug interactive unixcom controlswait strict_errorhandling history noglob sourcepath ngbehavior num_threads \
     norefvalue no_mem_check sim_status rndseed seed autostop curplotname curplottitle curplotdate";

/// Returns `None` for a command that is not known, and for `shell`.
pub(super) fn treatment(command: &str) -> Option<Treatment> {
    COMMANDS.iter().find(|(_, commands)| lists(commands, command)).map(|(treatment, _)| *treatment)
}

pub(super) fn is_reserved(variable: &str) -> bool {
    lists(RESERVED_VARIABLES, variable)
}

fn lists(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|listed| listed == word)
}
