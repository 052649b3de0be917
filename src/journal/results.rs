//! A journal of whole results, such as the runs of a comparison.
//!
//! A result depends on the code that made it, so only those of this very build are given back.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::file::{LineFile, json};
use super::header::{Header, Named};
use crate::problem::Problem;
use base::error::Result;
use model::evaluation::Evaluator;

pub(crate) struct ResultLog(LineFile);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Line<Entry> {
    /// The entries that follow were made by these programs.
    Writer {
        versions: Named,
    },
    Entry(Entry),
}

impl ResultLog {
    /// Opens or creates the file, and returns the entries that this build made with this evaluator.
    pub(crate) fn open<Entry: DeserializeOwned>(
        path: &Path,
        problem: &Problem,
        settings: Named,
        evaluator: &dyn Evaluator,
    ) -> Result<(Self, Vec<Entry>)> {
        let today = Header::new(problem, settings, evaluator);
        let (mut writer, mut own, mut foreign) = (None, Vec::new(), 0);
        let mut file = LineFile::open(path, |line| {
            if writer.is_none() {
                writer = Some(today.read_alike(&line, problem, &[])?.versions);
                return Ok(());
            }
            match line.parse(|text| serde_json::from_str(text).ok()) {
                Some(Line::Writer { versions }) => writer = Some(versions),
                Some(Line::Entry(entry)) if writer.as_ref() == Some(&today.versions) => own.push(entry),
                Some(Line::Entry(_)) => foreign += 1,
                None => {}
            }
            Ok(())
        })?;
        match writer {
            None => file.append(json(&today))?,
            Some(versions) if versions == today.versions => {}
            Some(_) => {
                log::warn!(
                    "{}: {foreign} results are from another build of yieldopt, and are not used",
                    path.display()
                );
                file.append(json(&Line::<()>::Writer { versions: today.versions }))?;
            }
        }
        Ok((Self(file), own))
    }

    pub(crate) fn append(&mut self, entry: &impl Serialize) -> Result<()> {
        self.0.append(json(entry))
    }
}
