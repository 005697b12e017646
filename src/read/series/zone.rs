//! The clock that a file says it keeps: in its columns' names, the rows below them, or its title.

use jiff::tz::TimeZone;

use super::header::Header;
use super::names::{ISSUE_WORDS, has_word, words};
use super::{Found, Request, stamp};
use crate::error::Problem;
use crate::read::table::{Table, folded, is_number};
use crate::text::quoted;
use crate::time::{self, fixed_zone};

const CLOCK_WORDS: &[&str] = &["time", "times", "timezone", "timestamps", "hour", "hours", "dates"];

/// An IANA name, as in "time (Europe/Berlin)".
fn iana_in(text: &str) -> Option<TimeZone> {
    let names = text.split(|c: char| !c.is_ascii_alphanumeric() && !"/_+-".contains(c));
    names.filter(|name| name.contains('/')).find_map(|name| TimeZone::get(name).ok())
}

pub fn names_utc(text: &str) -> bool {
    has_word(text, &["utc", "gmt"]) && !has_word(text, &["bst", "cet", "eet"])
}

/// UTC, perhaps with an offset, as in "Time (GMT+2)". `None` too if it names UTC, but may mean another clock.
fn utc_in(text: &str) -> Option<TimeZone> {
    if let Some(zone) = iana_in(text).filter(|_| names_utc(text)) {
        return Some(zone);
    }
    let upper = text.to_uppercase().replace(['−', '–'], "-").replace("PLUS", "+").replace("MINUS", "-");
    let (before, after) = upper.split_once("UTC").or_else(|| upper.split_once("GMT")).filter(|_| names_utc(text))?;
    let tight = after.replace([' ', '_'], "");
    let signed = tight.strip_prefix(['+', '-']).filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    let Some(digits) = signed else {
        let paired = tight.strip_prefix('/').and_then(|rest| rest.split(|c: char| !c.is_alphabetic()).next());
        return paired.is_none_or(|other| !is_short_name(other) || other == "GMT").then_some(TimeZone::UTC);
    };
    let (digits, rest) =
        digits.split_at(digits.find(|c: char| !c.is_ascii_digit() && !":.".contains(c)).unwrap_or(digits.len()));
    // Windows names a zone by its winter offset and its cities: "(UTC+01:00) Amsterdam, Berlin".
    let cities = before.ends_with('(') && digits.contains(':') && rest.starts_with(')') && !words(after).is_empty();
    let changes = rest.starts_with('/')
        || (cities && !has_word(after, &[CLOCK_WORDS, &["start", "end", "ending", "date"]].concat()));
    let spelt = match digits.trim_end_matches('.').split_once('.') {
        Some((hours, "0" | "00")) => hours.to_owned(),
        Some((hours, "5" | "30")) => format!("{hours}:30"),
        Some((hours, "75" | "45")) => format!("{hours}:45"),
        _ if digits.len() == 3 && !digits.contains([':', '.']) => format!("0{digits}"),
        _ => digits.trim_end_matches(['.', ':']).to_owned(),
    };
    time::parse_offset(&format!("{}{spelt}", &tight[..1])).filter(|_| !changes).map(fixed_zone)
}

/// Such as JST or AEDT.
fn is_short_name(word: &str) -> bool {
    let shaped = word.ends_with("ST") || word.ends_with("DT") || word == "GMT";
    shaped
        && (3..=4).contains(&word.len())
        && word.bytes().all(|byte| byte.is_ascii_uppercase())
        && !["DST", "LAST", "PAST", "POST", "COST", "FCST", "LIST", "TEST"].contains(&word)
}

/// The offsets that a zone has in January and in July, with their short names.
fn seasons(zone: &TimeZone, request: &Request) -> [(String, i32); 2] {
    [1, 7].map(|month| {
        let day = time::civil(jiff::civil::date(request.date.year(), month, 1));
        let info = zone.to_offset_info(jiff::Timestamp::from_second(day).unwrap_or_default());
        (info.abbreviation().to_owned(), info.offset().seconds())
    })
}

/// Europe's short names stand for the zone with its summer time. Others are fixed, unless both seasons are named.
fn zone_in(text: &str, request: &Request) -> Option<TimeZone> {
    let words = words(text);
    let has = |word: &str| words.iter().any(|known| known == word);
    if let Some(name) = ["cet", "eet", "wet"].into_iter().find(|name| has(name)).or(has("mez").then_some("cet")) {
        return TimeZone::get(name).ok();
    }
    if has("lst") {
        return seasons(request.zone, request).iter().map(|season| season.1).min().map(fixed_zone);
    }
    if has("gmt") && has("bst") {
        return TimeZone::get("Europe/London").ok();
    }
    let standard = ["EST", "CST", "MST", "PST", "AEST"].into_iter().find(|name| {
        text.split(|c: char| !c.is_alphabetic()).any(|word| word == *name)
            && !has(&name.to_lowercase().replace("st", "dt"))
    });
    let short = || Some(fixed_zone(ShortNames::new(request).as_meant(standard?, stamp::parse_zone_cell(standard?)?)));
    utc_in(text).or_else(|| iana_in(text)).or_else(short)
}

/// A weather file's site record, or words such as "all times are UTC".
fn in_title(table: &Table, header: usize, request: &Request) -> Option<TimeZone> {
    let number = |cell: &str| cell.replace(',', ".").parse::<f64>().ok();
    let under = |label: &str| {
        (0..header.saturating_sub(1))
            .find_map(|row| Some(table.cell(row + 1, table.row(row).position(|cell| folded(cell) == label)?)))
    };
    let is_tmy3 = header == 1 && table.width(0) == 7 && table.row(0).skip(3).all(is_number);
    let hours = under("time zone").or(is_tmy3.then(|| table.cell(0, 3))).and_then(number);
    let hours = hours.or_else(|| Some(number(under("utc_offset_seconds")?)? / 3600.0));
    let in_words = |row: usize| {
        let line = table.row(row).collect::<Vec<_>>().join(" ");
        // A zone beside a clock belongs to that moment alone, such as the download's.
        let has_clock = line.split(' ').any(|word| stamp::parse(word, true).is_some_and(|stamp| stamp.clock.is_some()));
        (has_word(&line, CLOCK_WORDS) && !has_word(&line, ISSUE_WORDS) && !has_clock)
            .then(|| zone_in(&line, request))?
    };
    let site = hours.filter(|hours| hours.abs() <= 14.0).map(|hours| fixed_zone((hours * 3600.0) as i32));
    site.or_else(|| (0..header).find_map(in_words))
}

/// CST is also China's and Cuba's, and PST the Philippines', so the file's zone and then the day's have first claim.
pub struct ShortNames(Vec<(String, i32)>);

impl ShortNames {
    pub fn new(request: &Request) -> Self {
        let given = request.options.timezone.as_deref().and_then(|name| time::parse_zone(name).ok());
        Self(given.iter().chain([request.zone]).flat_map(|zone| seasons(zone, request)).collect())
    }

    pub fn as_meant(&self, text: &str, offset: i32) -> i32 {
        // A range may end under another name than the one that gave its start's offset.
        let gave_offset = |word: &&str| word.len() > 2 && stamp::parse_zone_cell(word) == Some(offset);
        let name = text.split(|c: char| !c.is_ascii_alphabetic()).find(gave_offset);
        self.0.iter().find(|season| Some(season.0.as_str()) == name).map_or(offset, |season| season.1)
    }
}

/// UTC in a column's name comes first, then the user's `timezone`, then whatever else the file says.
pub fn settle(table: &Table, header: &Header, request: &Request, found: &mut Found) -> Result<(), Problem> {
    let (Some(top), Some(first)) = (header.row, found.entries.first()) else { return Ok(()) };
    let labels = found.time_columns.iter().flat_map(|&column| {
        let is_heading = move |&row: &usize| row == top || !is_number(table.cell(row, first.column));
        (top..first.row.min(top + 6)).filter(is_heading).map(move |row| table.cell(row, column))
    });
    let utc = labels.clone().find_map(|label| Some((label, utc_in(label)?)));
    found.zone = match (utc, &request.options.timezone) {
        (Some((label, zone)), Some(given)) => {
            if time::parse_zone(given).is_ok_and(|given| time::zone_name(&given) != time::zone_name(&zone)) {
                found.doubts.push(format!("timezone isn't used, since the column {} states its own", quoted(label)));
            }
            Some(zone)
        }
        (Some((_, zone)), None) => Some(zone),
        (None, Some(_)) => None,
        (None, None) => {
            let is_local = labels.clone().any(|label| has_word(label, &["local"]));
            let named = labels.clone().find_map(|label| zone_in(label, request));
            named.or_else(|| in_title(table, top, request).filter(|_| !is_local))
        }
    };
    if found.zone.is_some() || request.options.timezone.is_some() || first.offset.is_some() {
        return Ok(());
    }
    if let Some(label) = labels.clone().find(|label| names_utc(label)) {
        let cure = "Set timezone to the file's own, such as \"Europe/Berlin\" or \"UTC+1\"";
        return Err(
            table.problem_at(top, format!("{} doesn't settle which clock its times keep. {cure}", quoted(label)))
        );
    }
    let own = seasons(request.zone, request);
    let mut short_names =
        labels.flat_map(|label| label.split(|c: char| !c.is_alphabetic())).filter(|word| is_short_name(word));
    if let Some(other) = short_names.find(|name| own.iter().all(|season| season.0 != *name)) {
        found
            .doubts
            .push(format!("its times are read in the day's zone, though its header says {other}. Set timezone"));
    } else if table.may_hide_utc && own.iter().any(|season| season.1 != 0) {
        found.doubts.push(
            "its times are read in the day's zone, though Spark and Hive write such times in UTC. Set timezone".into(),
        );
    }
    Ok(())
}
