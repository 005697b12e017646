#![no_main]

use nodalcast::internal::series::{self, Fill, Label, Mark, Options, Request};
use nodalcast::internal::{Day, Notes, Source, read_game};

// The first byte picks the settings. A decoder's panic that the reader catches is a refusal, not a crash.
libfuzzer_sys::fuzz_target!(init: nodalcast::internal::hide_caught_panics(), |bytes: &[u8]| {
    let Some((&choice, bytes)) = bytes.split_first() else { return };
    let pick = |bit: u8| choice >> bit & 1 == 1;
    let options = Options {
        typical_year: pick(0),
        stamp: pick(1).then_some(Mark::End),
        fill: if pick(2) { Fill::Interpolate } else { Fill::Error },
        start: pick(3).then(|| "2024-10-27".into()),
        step_minutes: pick(3).then_some(60),
        ..Options::default()
    };
    let column = if pick(4) { Label::Number(2) } else { Label::Text("v".into()) };
    let (zone, date) = (jiff::tz::TimeZone::get("Europe/Berlin").unwrap(), jiff::civil::date(2024, 10, 27));
    let (sources, mut notes) = ([Source::new("fuzz", bytes)], Notes::default());
    if pick(5) {
        drop(read_game(&sources[0], &options.dialect, &mut notes));
    } else if let Ok(timeline) = series::read(&sources, &Request { column: &column, options: &options, zone: &zone, date }, &mut notes) {
        drop(timeline.on_day(&Day::new(date, zone, 15).unwrap(), &mut notes));
    }
});
