//! A script can start no program, and reaches no file but those of its deck.

use super::*;

#[test]
fn a_script_can_start_no_program_and_touch_no_file() {
    let script = r#"shell touch by_shell
        echo `touch by_backquote`
        set made = `touch by_set`
        op
        write by_write.raw
        wrdata by_wrdata v(out)
        print v(out) > by_print
        let level = v(out) * unitvec(1)
        set out = ">"
        set in = "<"
        let other = 1 $out by_variable
        set plain < secret.txt
        set hidden $in secret.txt
        let leaked = $?plain + $?hidden
        let revealed = $?hidden
        by_unknown_command
        let compared = 1 > by_let
        source other.cir
        let after = 1"#;
    let netlist = with_script(RC, script);
    let files = [
        ("a.cir", &netlist[..]),
        ("secret.txt", "42\n"),
        ("other.cir", RC),
        ("by_unknown_command", "*ng_script\nlet level = 9\n"),
    ];
    let sandbox = Sandbox::with(&files);
    sandbox.write("p.toml", format!("netlist = 'a.cir'\n{}", specs(&["level", "revealed", "other"])));
    let result = sandbox.json("evaluate p.toml --nominal");
    assert_eq!(result["specs"]["s0"]["mean"], 1.0);
    assert!(result["specs"]["s1"]["mean"] != 1.0, "{result}");
    assert_contains(&result["warnings"].to_string(), "a.cir:8: `shell` is not run");
    assert_eq!(sandbox.names(""), ["a.cir", "by_unknown_command", "other.cir", "p.toml", "secret.txt"]);

    let refusal = |figure: &str| try_problem(&netlist, &specs(&[figure])).unwrap_err().to_string();
    assert_contains(&refusal("leaked"), "a.cir:19: `set plain < secret.txt` is not run");
    assert_contains(&refusal("after"), "`after` cannot be had: a.cir:25: `source other.cir` is not run");
}

#[test]
fn a_model_still_reads_its_own_file_under_a_script() {
    let circuit = "File\na1 %v([out]) wave\n.model wave filesource(file=\"wave.txt\" amploffset=[0] amplscale=[1])\nr1 out 0 1k\n";
    let sandbox = Sandbox::with(&[
        ("wave.txt", "0 0\n1e-6 1\n2e-6 3\n4e-6 3\n"),
        ("a.cir", &with_script(circuit, "tran 10n 3u\nlet top = v(out)[length(time) - 1]")),
        ("p.toml", "netlist = 'a.cir'\nspec.top.measure = 'top'"),
    ]);
    assert_eq!(sandbox.json("evaluate p.toml --nominal")["specs"]["top"]["mean"], 3.0);
}
