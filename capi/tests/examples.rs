//! Compiles and runs the C examples, each of which checks what it gets.

use std::path::Path;
use std::process::Command;

/// Builds `name` with `compiler` against the library beside this test, and runs it after the words of `launcher`.
fn run_example(name: &str, compiler: &str, launcher: &str) {
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let library = std::env::current_exe().unwrap().with_file_name("libyieldopt_c.so");
    std::os::unix::fs::symlink(library, folder.path().join("libyieldopt.so.1")).unwrap();
    let script = format!(
        "{compiler} -Wall -Wextra -Werror -I \"$0/include\" \"$0/{name}.c\" libyieldopt.so.1 -lm -pthread -o example
         LD_LIBRARY_PATH=$PWD {launcher} ./example"
    );
    let output = Command::new("sh").args(["-ec", &script]).arg(root).current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn a_host_embeds_the_library() {
    run_example("examples/embed", "cc", "");
}

#[test]
fn a_tool_builds_checks_resumes_and_shows() {
    run_example("examples/tool", "cc", "");
}

#[test]
fn a_run_takes_the_options_of_the_command() {
    run_example("tests/job", "cc", "");
}

#[test]
fn a_host_may_trap_fork_and_have_no_command() {
    run_example("tests/host", "cc", "");
}

#[cfg(feature = "mpi")]
#[test]
fn a_host_lends_its_own_mpi_ranks() {
    run_example("examples/cluster", "mpicc", "mpirun --allow-run-as-root --oversubscribe --mca btl self,vader -n 4");
}
