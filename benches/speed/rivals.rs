//! What yieldopt is measured against: libngspice driven by hand, and programs run as a whole.
#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::path::Path;
use std::process::{Command, Stdio};
use std::ptr::null_mut;
use std::time::Instant;

use ngspice_sys::PrivateCopy;

use crate::timing::Outcome;

/// A private copy, so that it has the same heap and single thread as yieldopt's instances.
pub(crate) struct Plain(PrivateCopy);

unsafe extern "C" fn print(_text: *mut c_char, _id: c_int, _user: *mut c_void) -> c_int {
    0
}

unsafe extern "C" fn exit(_status: c_int, _now: bool, _quit: bool, _id: c_int, _user: *mut c_void) -> c_int {
    eprintln!("ngspice gave up");
    std::process::exit(1)
}

impl Plain {
    pub(crate) fn load(netlist: &str, compat: &str) -> Outcome<Self> {
        Self::load_after(&Vec::from_iter((!compat.is_empty()).then(|| format!("set ngbehavior={compat}"))), netlist)
    }

    /// Gives the `startup` commands first.
    pub(crate) fn load_after(startup: &[String], netlist: &str) -> Outcome<Self> {
        let mut plain = Self(PrivateCopy::load(&ngspice_sys::locate(None)?)?);
        // The startup commands may load compiled models.
        plain.0.allow_loading(true);
        // SAFETY: the callbacks match the header.
        plain
            .0
            .enter(|api| unsafe { api.ngSpice_Init(Some(print), None, Some(exit), None, None, None, null_mut()) })?;
        plain.command("set norefvalue")?;
        // Version 46 would otherwise read how much memory is free at each output point.
        plain.command("set no_mem_check")?;
        startup.iter().try_for_each(|command| plain.command(command))?;
        let lines = netlist.lines().chain([".end"]).map(CString::new).collect::<Result<Vec<_>, _>>()?;
        let mut pointers: Vec<*mut c_char> =
            lines.iter().map(|line| line.as_ptr().cast_mut()).chain([null_mut()]).collect();
        // SAFETY: a null-terminated array of strings.
        plain.0.enter(|api| unsafe { api.ngSpice_Circ(pointers.as_mut_ptr()) })?;
        Ok(plain)
    }

    pub(crate) fn repeat(&self, commands: &[impl AsRef<str>], count: usize) -> Outcome<usize> {
        (0..count).try_for_each(|_| self.run(commands)).map(|()| count)
    }

    fn run(&self, commands: &[impl AsRef<str>]) -> Outcome {
        self.command("destroy all")?;
        commands.iter().try_for_each(|command| self.command(command.as_ref()))?;
        // SAFETY: null frees the stored commands, and the first plot's name is a string.
        let plot = self.0.enter(|api| unsafe {
            api.ngSpice_Command(null_mut());
            std::ffi::CStr::from_ptr(api.ngSpice_CurPlot()).to_owned()
        })?;
        if plot.as_c_str() == c"const" { Err("the analysis did not run".into()) } else { Ok(()) }
    }

    fn command(&self, text: &str) -> Outcome {
        let text = CString::new(text)?;
        // SAFETY: a string, which ngspice copies.
        self.0.enter(|api| unsafe { api.ngSpice_Command(text.as_ptr().cast_mut()) })?;
        Ok(())
    }
}

/// Runs `ngspice -b` on a deck with a script, none of whose lines may fail.
pub(crate) fn spawn(deck: &str, folder: &Path) -> Outcome {
    std::fs::write(folder.join(".spiceinit"), "set num_threads=1\nset norefvalue\n")?;
    std::fs::write(folder.join("script.cir"), deck)?;
    let output = Command::new("ngspice").args(["-b", "script.cir"]).current_dir(folder).output()?;
    let errors = String::from_utf8_lossy(&output.stderr);
    if errors.contains("Error") { Err(errors.into()) } else { Ok(()) }
}

/// The mean time to write the netlist, run `ngspice -b` on it, and read its output.
pub(crate) fn spawned_seconds(netlist: &str, compat: &str, folder: &Path, runs: u32) -> Outcome<f64> {
    let mode = if compat.is_empty() { String::new() } else { format!("set ngbehavior={compat}\n") };
    std::fs::write(folder.join(".spiceinit"), mode + "set num_threads=1\n")?;
    let began = Instant::now();
    for _ in 0..runs {
        std::fs::write(folder.join("sample.cir"), netlist.replace(".end\n", "") + ".print ac vdb(out)\n.end\n")?;
        let output = Command::new("ngspice").args(["-b", "sample.cir"]).current_dir(folder).output()?;
        if !String::from_utf8_lossy(&output.stdout).contains("vdb(out)") {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
    }
    Ok(began.elapsed().as_secs_f64() / f64::from(runs))
}

/// The least seconds of three runs of the binary, and its peak kilobytes.
pub(crate) fn measure_binary(arguments: &str, folder: &Path) -> Outcome<(f64, f64)> {
    let (mut seconds, mut kilobytes) = (f64::INFINITY, 0.0);
    for _ in 0..3 {
        let began = Instant::now();
        let mut child = Command::new(env!("CARGO_BIN_EXE_yieldopt"))
            .args(arguments.split(' '))
            .current_dir(folder)
            .stdout(Stdio::null())
            .spawn()?;
        // The kernel's own figure for a child starts from this process's, which the PDKs have raised.
        while child.try_wait()?.is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            kilobytes = status
                .split_once("VmHWM:")
                .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok())
                .unwrap_or(kilobytes);
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        if !child.wait()?.success() {
            return Err("yieldopt failed".into());
        }
        seconds = seconds.min(began.elapsed().as_secs_f64());
    }
    Ok((seconds, kilobytes))
}

/// The seconds that the binary spends on its samples; `None` for MPI in a build without it.
pub(crate) fn verify_seconds(backend: &str, arguments: &str, folder: &Path) -> Outcome<Option<f64>> {
    let mut command = match backend {
        "mpi" if !cfg!(feature = "mpi") => return Ok(None),
        "mpi" => Command::new("mpirun"),
        _ => Command::new("env"),
    };
    command.args(
        ["--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-n", "2"]
            .iter()
            .filter(|_| backend == "mpi"),
    );
    let output = command
        .arg(env!("CARGO_BIN_EXE_yieldopt"))
        .args(arguments.split(' '))
        .args(["--json", "--backend", backend])
        .current_dir(folder)
        .output()?;
    Ok(serde_json::from_slice::<serde_json::Value>(&output.stdout)?["seconds"]["verify"].as_f64())
}
