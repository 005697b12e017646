//! A scenario's TOML as a tree of values, with the line that each came from.

use std::collections::HashMap;

use serde_json::{Map, Value};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Key;
use crate::error::Problem;
use crate::read::{Source, decode};
use crate::text::quoted;

const MOST_BYTES: usize = 64 << 20;

pub fn parse(source: &Source) -> Result<(Value, HashMap<Key, String>), Vec<Problem>> {
    if source.bytes.len() > MOST_BYTES {
        return Err(source
            .problem(format!("larger than the limit of {} MB. Move long lists to files of their own", MOST_BYTES >> 20))
            .into());
    }
    let text = with_forward_slashes(&decode(source, None)?.0);
    let line_starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let line_of = |at: usize| line_starts.partition_point(|&start| start <= at);
    let place = |at: usize| format!("{}, line {}", source.name, line_of(at) + 1);
    let (table, errors) = DeTable::parse_recoverable(&text);
    let mut problems: Vec<Problem> = Vec::new();
    for error in errors {
        let at = error.span().map_or(0, |span| span.start);
        let line = quoted(text.lines().nth(line_of(at)).unwrap_or_default().trim());
        let cure = "Text goes in straight quotes, numbers have a decimal point, and each key stands once";
        let problem = Problem::new(
            place(at),
            format!("{line} is not valid TOML: {}. {cure}", error.message().trim().replace('\n', ", ")),
        );
        problems.extend(problems.last().is_none_or(|last| last.place != problem.place).then_some(problem));
    }
    let mut places = HashMap::new();
    let mut converter = Converter { place: &place, key: Vec::new(), places: &mut places, problems: &mut problems };
    let value = converter.table(table.get_ref());
    if problems.is_empty() { Ok((value, places)) } else { Err(problems) }
}

struct Converter<'a> {
    place: &'a dyn Fn(usize) -> String,
    key: Key,
    places: &'a mut HashMap<Key, String>,
    problems: &'a mut Vec<Problem>,
}

impl Converter<'_> {
    fn table(&mut self, table: &DeTable) -> Value {
        Value::Object(
            table
                .iter()
                .map(|(name, value)| (name.get_ref().to_string(), self.child(name.get_ref(), value)))
                .collect::<Map<_, _>>(),
        )
    }

    fn child(&mut self, name: &str, value: &Spanned<DeValue>) -> Value {
        let place = (self.place)(value.span().start);
        self.key.push(name.to_owned());
        let converted = match value.get_ref() {
            DeValue::Table(table) => self.table(table),
            DeValue::Array(items) => {
                items.iter().enumerate().map(|(index, item)| self.child(&index.to_string(), item)).collect()
            }
            DeValue::String(text) => text.as_ref().into(),
            DeValue::Boolean(flag) => (*flag).into(),
            DeValue::Datetime(time) => time.to_string().into(),
            DeValue::Integer(whole) => {
                i128::from_str_radix(whole.as_str(), whole.radix()).ok().and_then(serde_json::Number::from_i128).into()
            }
            // A purely reactive supply is the one place where infinity means something.
            DeValue::Float(number) if name == "x_over_r" && number.as_str() == "inf" => 1e15.into(),
            DeValue::Float(number) => number.as_str().parse::<f64>().ok().into(),
        };
        if converted.is_null() {
            self.problems.push(Problem::new(
                &place,
                format!("{} is not a finite number of ordinary size. Give one", self.key.join(".")),
            ));
        }
        self.places.insert(self.key.clone(), place);
        self.key.pop();
        converted
    }
}

/// A Windows path pasted between double quotes would be read as escapes, some of them valid.
fn with_forward_slashes(text: &str) -> String {
    let (mut mended, mut rest, mut in_path) = (String::with_capacity(text.len()), text, false);
    while let Some(at) = rest.find(['=', '"', '\'', '#']) {
        let (before, from) = rest.split_at(at);
        let line = &from[1..from.find('\n').unwrap_or(from.len())];
        let length = 1 + match from.as_bytes()[0] {
            b'=' => {
                in_path = ["path", "file"].iter().any(|key| before.trim_end().ends_with(key));
                0
            }
            b'#' => line.len(),
            b'\'' => line.find('\'').map_or(0, |close| close + 1),
            _ => line
                .match_indices('"')
                .find(|(close, _)| in_path || !line[..*close].ends_with('\\'))
                .map_or(0, |(close, _)| close + 1),
        };
        let token = &from[..length];
        let is_escaped = token.split("\\\\").all(|part| part.split("\\u0").all(|part| !part.contains('\\')));
        mended += before;
        mended +=
            &if in_path && token.starts_with('"') && !is_escaped { token.replace('\\', "/") } else { token.to_owned() };
        rest = &from[length..];
    }
    mended + rest
}
