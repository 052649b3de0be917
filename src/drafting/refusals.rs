//! Makes a comment of an entry of a draft that does not load.

/// Returns `text` with its entry at `line` set aside for this `cause`, or `None` if the draft cannot do without it.
///
/// A design variable is one line, and a spec a whole table.
pub(super) fn set_aside(text: &str, line: usize, cause: &str) -> Option<String> {
    let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
    let at = line.checked_sub(1).filter(|&at| at < lines.len())?;
    let head = lines[..=at].iter().rposition(|line| line.starts_with('['))?;
    let end = lines[at..].iter().position(String::is_empty).map_or(lines.len(), |length| at + length);
    let entry = match &lines[head] {
        table if table.starts_with("[spec.") => head..end,
        table if table.starts_with("[design]") && at > head => at..at + 1,
        _ => return None,
    };
    let live: Vec<usize> = entry.clone().filter(|&place| !lines[place].starts_with('#')).collect();
    live.iter().for_each(|&place| lines[place].insert_str(0, "# "));
    lines.insert(entry.start, format!("# This does not load: {}", cause.replace(char::is_control, " ")));
    (!live.is_empty()).then(|| lines.join("\n") + "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variable_or_a_whole_spec_becomes_a_comment() {
        let draft = "netlist = 'a'\n\n[design]\na = 1\nb = 2\n\n[spec.s]\nmeasure = 'x'\n# min =\n";
        let with = |line: usize| set_aside(draft, line, "why");
        assert_eq!(with(4), Some(draft.replace("a = 1", "# This does not load: why\n# a = 1")));
        assert_eq!(with(8), Some(draft.replace("[spec.s]\n", "# This does not load: why\n# [spec.s]\n# ")));
        assert_eq!([with(1), with(3), with(99)], [None, None, None]);
    }
}
