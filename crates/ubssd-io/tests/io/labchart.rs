use crate::tables::timing;
use crate::{open, refuses};

/// Rows at 1 kHz that open with `lead`. The first two have comments.
pub(crate) fn block(lead: impl Fn(usize) -> String, rows: usize) -> String {
    let comment = |t| ["\t#* on ", "\t#2 drug\tA"].get(t).copied().unwrap_or_default();
    let rows = (0..rows).map(|t| format!("{}{}.25\t-2.5{}\r\n", lead(t), t * t % 7, comment(t)));
    format!(
        "Interval=\t0.001 s\nExcelDateTime=\t4.37e+04\t10/11/19 11:08:37.48\nDateFormat=\t\n\
         ChannelTitle=\tLeft arm\tBP\nRange=\t2.000 mV\t10.000 V\nUnitName=\t*\tmmHg\n\
         TopValue=\t*\t180.80\nBottomValue=\t*\t-0.96\n{}",
        rows.collect::<String>()
    )
}

#[test]
fn every_layout_gives_the_channels_blocks_and_comments() {
    let leads: [&dyn Fn(usize) -> String; 6] = [
        &|_| String::new(),
        &|t| format!("{}\t", t as f64 / 1e3),
        &|t| format!("{}\t10/11/2019\t", 432.0 + t as f64 / 1e3),
        &|t| format!("10/11/2019\t11:08:37.{t:03}\t"),
        &|t| format!("0:00.{t:03}\t"),
        &|t| format!("{t}\t"),
    ];
    for lead in leads {
        let english = block(lead, 40) + &block(lead, 30);
        for text in [english.replace('.', ","), english.replace('\t', ","), english] {
            let loaded = open(&text).unwrap();
            assert_eq!(timing(&loaded), (1e3, vec![0, 40]), "{text}");
            assert_eq!((loaded.rows.len(), &loaded.rows[42][..]), (70, &[4.25, -2.5][..]));
            assert_eq!(loaded.recording.channel_names(), ["Left arm", "BP"]);
            assert_eq!(loaded.recording.units(), ["mV", "mmHg"]);
            assert_eq!(loaded.notes()[..2], [(0.0, 0.0, "on".into()), (1.0, 0.0, "drug A".into())]);
        }
    }
}

#[test]
fn blocks_that_differ_and_rows_that_do_not_fit_are_refused() {
    let first = block(|t| format!("{t}e-3\t"), 9);
    assert_eq!(
        open(first.clone() + &first.replace("2.000 mV", "5.000 mV")).unwrap().rows.len(),
        18
    );
    for (old, new) in [("0.001 s", "0.002 s"), ("2.000 mV", "2.000 V"), ("BP", "Flow")] {
        refuses(open(first.clone() + &first.replace(old, new)), "change at line 26");
    }
    refuses(open(first.replace("\tBP", "")), "names 1 channel(s)");
}

#[test]
fn comments_need_no_header() {
    let text = block(|t| format!("{t}e-3\t"), 40);
    let loaded = open(text.split_once("-0.96\n").unwrap().1).unwrap();
    assert_eq!((loaded.rows.len(), loaded.notes().len()), (40, 2));
}
