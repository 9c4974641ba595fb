//! Figures and reports are well formed, light, and keep callers' text as text.

use std::{f64::consts::TAU, io::Cursor};

use base64::{Engine, engine::general_purpose::STANDARD};
use faer::{Mat, MatRef};
use proptest::{prelude::*, test_runner::RngSeed};
use roxmltree::{Document, ParsingOptions};
use ubssd_plot::{
    Axis, Bars, Error, Figure, LineChart, MatrixPlot, Page, Preview, Report, Scatter, Series,
    Traces,
};

const MARKUP: &str = r#"<i a='b'>&"é"#;

/// Pages are written so that they are XML as well, which lets a strict parser check them.
fn parse(markup: &str) -> Document<'_> {
    let options = ParsingOptions { allow_dtd: true, ..Default::default() };
    Document::parse_with_options(markup, options).unwrap()
}

fn noise(rows: usize, columns: usize) -> Mat<f64> {
    Mat::from_fn(rows, columns, |t, c| ((t * t * (c + 1) + c) as f64).sin())
}

fn preview(signal: MatRef<'_, f64>, block: usize, rate: Option<f64>, audio: bool) -> Preview {
    let mut preview = Preview::new(signal.nrows(), signal.ncols(), rate, audio);
    for start in (0..signal.nrows()).step_by(block) {
        preview.push(signal.subrows(start, block.min(signal.nrows() - start))).unwrap();
    }
    preview
}

fn every_plot(data: MatRef<'_, f64>, text: &str) -> Figure {
    let points = || {
        data.col_iter().flat_map(|column| column.iter().copied().zip(column.iter().copied().rev()))
    };
    let chart = |x, y| {
        let series = Series::new(text, points()).error_bars(points());
        LineChart::new(x, y).series(series).horizontal_line(1.0, text).vertical_line(0.0, text)
    };
    Figure::grid(3)
        .title(text)
        .panel(text, chart(Axis::linear(text), Axis::log(text)))
        .panel(text, chart(Axis::log(text), Axis::linear(text).range(1.0, 2.0)))
        .wide_panel(2, text, Traces::of(data))
        .panel(text, Scatter::new(data))
        .panel(text, MatrixPlot::hinton(data).blocks(&[1, 2], &[0, 9]))
        .panel(text, MatrixPlot::heat_map(data).row_names([text]).labels(text, text))
        .panel(text, Bars::new(text, text, points().map(|point| (text, point.0))))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn any_numbers_give_a_well_formed_page(
        rows in 0..6usize,
        columns in 0..5usize,
        values in prop::collection::vec(prop_oneof![prop::num::f64::ANY, -2.0..2.0, Just(1.0)], 30),
        rate in prop_oneof![prop::num::f64::ANY, Just(8000.0)],
    ) {
        let data = Mat::from_fn(rows, columns, |i, j| values[5 * i + j]);
        let preview = preview(data.as_ref(), 2, Some(rate), true);
        let taps = [data.clone(), data.clone()];
        let html = Report::new("", &preview, &vec![1; columns])
            .shares(&values[..columns])
            .eigenvalues(&values, rows)
            .mixing_filter(&taps, -1)
            .figure(every_plot(data.as_ref(), "\0"), "")
            .to_html()?;
        for node in parse(&html).descendants().filter(|node| !node.has_tag_name("audio")) {
            for text in node.attributes().map(|a| a.value()).chain(node.text()) {
                prop_assert!(!text.contains("NaN") && !text.contains("inf"), "{text}");
            }
        }
    }
}

#[test]
fn callers_text_stays_text() -> Result<(), Error> {
    let (signal, t) = (noise(50, 2), MARKUP);
    let (preview, taps) = (preview(signal.as_ref(), 50, None, false), [noise(3, 2)]);
    let report =
        Report::new(t, &preview, &[2]).inputs([t]).verdict(t).warnings([t]).fact(t, t).command(t);
    let report = report.sensor_names([t]).mixing_filter(&taps, 0).order_criterion(t, [(1, 0.0)], 1);
    let page = Page::new(t)
        .heading(t)
        .subheading(t)
        .paragraph(t)
        .list([t])
        .table([t], [[t]])
        .file_links([t]);
    for html in [report.to_html()?, page.figure(&every_plot(signal.as_ref(), t), t).to_html()] {
        let document = parse(&html);
        assert!(document.descendants().all(|node| node.tag_name().name() != "i"));
        assert!(
            document.descendants().filter(|node| node.is_text() && node.text() == Some(t)).count()
                >= 7
        );
    }
    assert!(
        Page::new("").file_links(["a b:c.csv"]).to_html().contains(r#"href="./a%20b%3Ac.csv""#)
    );
    Ok(())
}

#[test]
fn blocks_make_no_difference() -> Result<(), Error> {
    for (rate, audio) in [(44_100.0, true), (250.0, false)] {
        let signal = noise(30_000, 3);
        let html = |block| {
            Report::new("", &preview(signal.as_ref(), block, Some(rate), audio), &[2, 1]).to_html()
        };
        assert!(html(30_000)? == html(777)?);
    }
    Ok(())
}

#[test]
fn each_talker_is_played_where_they_speak() -> Result<(), Error> {
    let mut signal = noise(800_000, 2);
    signal.get_mut(200_000.., 0).fill(0.0);
    signal.get_mut(..600_000, 1).fill(0.0);
    let html =
        Report::new("", &preview(signal.as_ref(), 4096, Some(8e3), true), &[1, 1]).to_html()?;
    let is_heard = |rest: &str| {
        let bytes = STANDARD.decode(rest.split('"').next().unwrap()).unwrap();
        let wav = hound::WavReader::new(Cursor::new(bytes)).unwrap();
        wav.into_samples::<i16>().any(|sample| sample.unwrap().abs() > 10_000)
    };
    assert_eq!(html.split("base64,").skip(1).map(is_heard).collect::<Vec<_>>(), [true, true]);
    Ok(())
}

#[test]
fn the_player_has_the_sound_without_aliases_or_silence() -> Result<(), Error> {
    let rate = 48_000.0;
    let tone = |hertz: f64, seconds: f64| (TAU * hertz * seconds).sin();
    let signal = Mat::from_fn(2_000_000, 1, |t, _| {
        f64::from(t >= 1_000_000)
            * (tone(1000.0, t as f64 / rate) + tone(13_000.0, t as f64 / rate))
    });
    let html =
        Report::new("", &preview(signal.as_ref(), 4096, Some(rate), true), &[1]).to_html()?;
    let encoded = html.split("base64,").nth(1).and_then(|rest| rest.split('"').next()).unwrap();
    let wav = hound::WavReader::new(Cursor::new(STANDARD.decode(encoded).unwrap())).unwrap();
    assert_eq!((wav.spec().sample_rate, wav.spec().channels, wav.duration()), (16_000, 1, 320_000));
    let heard: Vec<_> = wav.into_samples::<i16>().map(|x| f64::from(x.unwrap())).collect();
    let level = |hertz: f64| {
        let along = |offset: f64| -> f64 {
            heard.iter().zip(0..).map(|(x, t)| x * tone(hertz, f64::from(t) / 16e3 + offset)).sum()
        };
        2.0 * along(0.0).hypot(along(0.25 / hertz)) / heard.len() as f64
    };
    assert!(level(1000.0) > 20_000.0 && level(3000.0) < 100.0);
    Ok(())
}

#[test]
fn reports_stay_light() -> Result<(), Error> {
    for (groups, rate, audio) in [
        (vec![1; 64], 512.0, false),
        (vec![1; 200], 512.0, false),
        (vec![2; 150], 512.0, false),
        (vec![2; 9], 8000.0, true),
        (vec![1; 200], 8000.0, true),
    ] {
        let columns = groups.iter().sum();
        let preview = preview(noise(28_000, columns).as_ref(), 4096, Some(rate), audio);
        let (square, shares) = ([noise(columns, columns)], vec![0.01; groups.len()]);
        let report =
            Report::new("", &preview, &groups).shares(&shares).dependence(square[0].as_ref());
        let bytes = report.mixing_filter(&square, 0).to_html()?.len();
        println!("{} groups, audio {audio}: {bytes}", groups.len());
        assert!(bytes < 3 << 20, "{} groups take {bytes} bytes", groups.len());
    }
    Ok(())
}

#[test]
fn counts_that_disagree_are_refused() {
    let mut preview = Preview::new(10, 2, None, false);
    assert!(preview.push(noise(5, 3).as_ref()).is_err());
    assert!(preview.push(noise(11, 2).as_ref()).is_err());
    assert!(Report::new("", &preview, &[2]).to_html().is_err());
    assert_eq!(preview.push(noise(10, 2).as_ref()), Ok(()));
    assert!(Report::new("", &preview, &[2]).to_html().is_ok());
    assert!(Report::new("", &preview, &[3]).to_html().is_err());
    assert!(Report::new("", &preview, &[2]).shares(&[0.5, 0.5]).to_html().is_err());
    assert!(Report::new("", &preview, &[2]).mixing_filter(&[noise(2, 3)], 0).to_html().is_err());
}
