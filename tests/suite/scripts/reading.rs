//! What a script or a card gives is what the program prints.

use super::*;

#[test]
fn loops_functions_and_plots_give_what_the_program_prints() {
    let script = "define par(a, b) a * b / (a + b)
        let total = 0
        foreach load 1k 2k 4k
          alter r2 = $load
          ac dec 20 1k 100meg
          meas ac corner when vdb(out) = -9
          let total = total + corner
          if corner gt 200k
            echo fast
          else
            echo slow
          end
        end
        print total
        if total gt 0
          let total = 2 * total
        else
          echo negative
        end
        op
        let source = par(@r1[resistance], @r2[resistance])
        print source v(in) - v(out) -i(v1)
        setplot ac1
        let first = mag(v(out))[0]
        print first
        tf v(out) v1
        print transfer_function";
    assert_as_printed(
        &with_script(RC, script),
        &[
            ("nth(corner, 1)", "corner", 0),
            ("nth(corner, -2)", "corner", 1),
            ("max(each(corner))", "corner", 2),
            ("nth(total, 1)", "total", 0),
            ("source", "source", 0),
            ("v_in_v_out_i_v1", "v(in) - v(out) -i(v1)", 0),
            ("first", "first", 0),
            ("transfer_function", "transfer_function", 0),
        ],
    );
}

#[test]
fn a_script_takes_the_branch_that_it_takes_in_the_program() {
    let netlist = with_script(RC, "if $?sharedmode\nalter r2 3k\nend\nop\nlet level = v(out)\nprint level");
    assert_as_printed(&netlist, &[("level", "level", 0)]);
}

#[test]
fn print_all_names_each_number_of_its_plot() {
    let netlist = with_script(RC, "op\nprint all\nalter r2 3k\nop\nprint all");
    assert_as_printed(&netlist, &[("nth(all_out, 1)", "out", 0), ("nth(all_v1_branch, 2)", "v1#branch", 1)]);
}

#[test]
fn cards_read_parameters_probes_and_each_other() {
    let netlist = "Cards
.param level=0.5
.csparam half={level / 2}
v1 in 0 pulse(0 1 1u 1n)
r1 in /out 1k
c1 /out 0 1n
.probe alli p(r1)
.tran 10n {level * 20u}
.meas tran rise when v(/out)={level}
.meas tran twice param='2 * rise'
.meas tran peak max par('v(in) * level')
.meas tran peak min v(in) from=2u
.control
run
meas tran early when v(/out)=half
meas tran surge max i(r1)
meas tran heat max r1:power
.endc
.end
";
    let names = ["rise", "twice", "early", "surge", "heat"].map(|name| (name, name, 0));
    assert_as_printed(netlist, &[&names[..], &[("nth(peak, 1)", "peak", 0), ("nth(peak, 2)", "peak", 1)]].concat());
}

#[test]
fn a_stated_analysis_takes_the_place_of_the_scripts() {
    let netlist = with_script(RC, "op\nlet level = vecmax(v(out) * unitvec(2))");
    let settings = "analysis.high = { run = 'op', set = { supply = 6 } }\nanalysis.op = 'op'
        spec.a = { analysis = 'high', measure = 'level' }\nspec.b.measure = 'level'";
    assert_eq!(nominal(&problem(&netlist, settings)), [3.0, 1.0]);
}

#[test]
fn an_analysis_that_no_spec_needs_is_skipped() {
    // The transient would run past the timeout.
    let script = "tran 1n 1000\nmeas tran top max v(out)\nalter r2 3k\nop\nlet level = v(out)\ntran 1n 1000";
    assert_eq!(
        nominal(&problem(&with_script(RC, script), &format!("simulator.timeout = 5\n{}", specs(&["level"])))),
        [1.5]
    );
}

#[test]
fn a_stopped_transient_resumes_and_a_reset_frees_what_follows() {
    let script = "stop when time > 1u\ntran 10n 4u\nalter r2 3k\ndelete all\nresume\nmeas tran late find v(out) at=3u";
    assert_as_printed(&with_script(RC, script), &[("late", "late", 0)]);

    let netlist = with_script(RC, "alter r2 3k\nop\nreset\nnoise v(out) v1 dec 10 1 1g");
    assert_close(nominal(&problem(&netlist, &specs(&["noise_share(r1)"])))[0], 50.0, 1e-9);
}
