use crate::{open, refuses};

/// Packets of two rows that start at these seconds.
pub(crate) fn lvm(x_columns: &str, names: &str, row: &str, starts: &[f64]) -> String {
    let packet = |start: &f64| {
        let time = format!("10:00:0{start:.1}").replace('.', ",");
        format!(
            "\t\nChannels\t2\t\t\nTime\t{time}\t{time}\t\nY_Unit_Label\tN\tV\t\nX0\t0\t0\t\n\
             Delta_X\t0,5\t0,5\t\n***End_of_Header***\t\t\t\n{names}\tComment\n{}\n{}\thit\\2C hard\n",
            row.replace('T', &start.to_string()),
            row.replace('T', &format!("{start},5")),
        )
    };
    format!(
        "LabVIEW Measurement\t\r\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\t{x_columns}\n\
         ***End_of_Header***\t\n***Start_Special***\n1\t2\n***End_Special***\n{}",
        starts.iter().map(packet).collect::<String>()
    )
}

#[test]
fn packets_join_or_start_segments_however_time_is_stored() {
    for (x_columns, names, row) in [
        ("No", "X_Value\ta\tb", "\t1,5\t-2"),
        ("One", "X_Value\ta\tb", "T\t1,5\t-2"),
        ("Multi", "X_Value\ta\tX_Value\tb", "T\t1,5\tT\t-2"),
    ] {
        let loaded = open(lvm(x_columns, names, row, &[0.0, 1.0, 2.0, 7.0])).unwrap();
        assert_eq!(loaded.rows, [[1.5, -2.0]; 8]);
        assert_eq!(loaded.recording.channel_names(), ["a", "b"]);
        assert_eq!((loaded.recording.sample_rate(), loaded.starts()), (Some(2.0), vec![0, 6]));
        assert_eq!(loaded.notes()[0], (1.0, 0.0, "hit, hard".into()));
    }
}

#[test]
fn faults_are_named() {
    let file = lvm("No", "X_Value\ta\tb", "\t1,5\t-2", &[0.0]);
    refuses(open(file.replace("-2", "x")), "column 3");
    refuses(open(file.replace("0,5\t0,5", "0,5\t0,25")), "different sample rates");
    refuses(open(file.replace("Channels\t2", "Channels\t5000")), "limit");
}
