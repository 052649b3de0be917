//! Lets a netlist that needs a compatibility mode run in a plain `ngspice -b`.
//!
//! ngspice takes its mode from `.spiceinit` or its arguments, before it reads any netlist. So where none is set, the
//! netlist has ngspice start again with the same arguments and the mode, and quits before the first reading is parsed.
//! Where the user's own setup has a mode, these lines do nothing.
//!
//! ngspice tells a netlist nothing of the file that it came from. Only the arguments name that, so they are the one
//! way to read a renamed or edited copy again, and not the file that it was copied from.

use super::card::Card;

const OPENING: &str = "pre_if $?ngbehavior = 0";
/// The value of ngspice's `oscompiled` on the system whose `/proc` has the arguments.
const LINUX: u8 = 6;

/// Returns the block that gives a netlist its `mode`. One that is not saved in a file cannot be read twice, and only warns.
pub fn mode_block(mode: &str, is_saved: bool) -> String {
    let warning = format!("pre_echo Warning: this netlist needs ngspice --define=ngbehavior={mode}\n");
    // `restarted` ends the round even if a `.spiceinit` unsets the mode. Both processes write the log of `-o`, so `dd`
    // puts the first one's output into append mode, where its last words cannot overwrite the second one's results.
    let restart = format!(
        "pre_if $?batchmode > $?restarted
pre_if $oscompiled = {LINUX}
pre_echo Starting ngspice again with ngbehavior={mode}
pre_shell dd count=0 oflag=append status=none
pre_shell tail -z -n +2 /proc/$$/cmdline | xargs -0 /proc/$$/exe --define=ngbehavior={mode} --define=restarted
pre_if $?shellstatus
pre_quit $shellstatus
pre_end
pre_quit
pre_end
{warning}pre_quit 1
pre_end
"
    );
    format!(".control\n{OPENING}\n{}{warning}pre_end\n.endc\n", if is_saved { &restart } else { "" })
}

/// Takes such a block out of `commands`, since a problem states its mode itself.
pub(super) fn remove_mode_block(commands: &mut Vec<Card>) {
    let Some(start) = commands.iter().position(|command| &*command.text == OPENING) else { return };
    let mut depth = 0;
    let closes = |command: &Card| {
        depth += i32::from(command.keyword() == "pre_if") - i32::from(command.keyword() == "pre_end");
        depth == 0
    };
    if let Some(length) = commands[start..].iter().position(closes) {
        commands.drain(start..=start + length);
    }
}
