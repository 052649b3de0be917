//! The `yieldopt` command.

fn main() -> std::process::ExitCode {
    // This name still leads to the running program after its file is replaced.
    yieldopt::command::execute(std::env::args_os(), "/proc/self/exe".into()).into()
}
