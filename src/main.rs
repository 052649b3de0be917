//! The `yieldopt` command.

fn main() -> std::process::ExitCode {
    yieldopt::command::execute(std::env::args_os()).into()
}
