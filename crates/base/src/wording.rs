//! The phrases that messages share: near misses, choices and lists.

/// The one of the `known` names that `name` is likeliest to be a slip for, if any is near.
pub fn nearest(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> Option<String> {
    let name = shorten(name);
    let distances =
        known.into_iter().map(|other| (strsim::osa_distance(&name, other.as_ref()), other.as_ref().to_owned()));
    let near = distances.filter(|(distance, other)| *distance <= name.len().max(other.len()).div_ceil(2));
    near.min().map(|(_, other)| other)
}

/// "unknown KIND `NAME`", with the nearest of the `known` names if any is near.
pub fn unknown(kind: &str, name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    match nearest(name, known) {
        Some(other) => format!("unknown {kind} `{}`; did you mean `{other}`?", shorten(name)),
        None => format!("unknown {kind} `{}`", shorten(name)),
    }
}

/// The one of `choices` that has this name.
pub fn choose<T: Copy>(kind: &str, name: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let names = || choices.iter().map(|(name, _)| *name);
    let found = choices.iter().find(|(other, _)| other.eq_ignore_ascii_case(name.trim()));
    found.map(|(_, choice)| *choice).ok_or_else(|| {
        format!("unknown {kind} `{}`; choose from {}", shorten(name), names().collect::<Vec<_>>().join(", "))
    })
}

/// `text` on one line, cut to a length that suits a message.
pub fn shorten(text: &str) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(120) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line,
    }
}

/// The first few of `names`, and how many more there are.
pub fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const SHOWN: usize = 6;
    let names: Vec<String> = names.into_iter().map(|name| name.as_ref().to_owned()).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..SHOWN].join(", ")),
    }
}
