//! Hearts, motor units and sensor caps.

mod common;

use std::f64::consts::TAU;

use common::{codes, noise};
use faer::Mat;
use ubssd::{Claim, Error, FindingCode, Method, Model, Outputs, Separator, Verdict};
use ubssd_datasets::{MotorUnits, speech_like};

const ROWS: usize = 24_000;

/// A heart on the leads, and its beats.
type Heart = (Mat<f64>, Vec<usize>);

/// A heart of three dimensions on four leads. `scale` is the rows of a millisecond.
fn heart(interval: f64, width: f64, scale: f64, seed: u64) -> Heart {
    let beat = |k: usize| {
        scale * (200.0 + interval * (k as f64 + 0.1 * (0.9 * k as f64 + seed as f64).sin()))
    };
    beating((0..).map(beat), width * scale, seed)
}

/// The same at these rows, with a waveform of this width in rows.
fn beating(beats: impl Iterator<Item = f64>, width: f64, seed: u64) -> Heart {
    let beats: Vec<f64> = beats.take_while(|&t| t < ROWS as f64 - 100.0).collect();
    let wave = |t: usize, dimension: usize| {
        let bump = |beat: &f64| {
            let u = (t as f64 - beat) / width;
            [1.0, 2.0 * u, 2.0 * u * u - 1.0][dimension] * (-u * u).exp()
        };
        beats.iter().map(bump).sum::<f64>()
    };
    let leads = noise("gaussian", 64, 4, seed);
    (Mat::from_fn(ROWS, 3, wave) * leads.subrows(0, 3), beats.iter().map(|&t| t as usize).collect())
}

/// The mother is ten times the child, under drift, hum and noise.
fn abdomen(scale: f64) -> (Mat<f64>, [Heart; 2]) {
    let (mother, child) = (heart(790.0, 22.0, scale, 1), heart(430.0, 10.0, scale, 2));
    let child = (child.0 * 0.1, child.1);
    let dirt = |t: usize, j: usize| {
        let seconds = t as f64 / scale / 1e3;
        2.0 * (TAU * 0.23 * seconds + j as f64).sin()
            + 0.3 * (TAU * 50.0 * seconds + j as f64).sin()
    };
    let x =
        &mother.0 + &child.0 + Mat::from_fn(ROWS, 4, dirt) + noise("gaussian", ROWS, 4, 3) * 0.01;
    (x, [mother, child])
}

/// The share of the pulses that both have, at the best lag.
fn agreement(truth: &[usize], found: &[usize], tolerance: usize) -> f64 {
    let shared = |lag: usize| {
        truth
            .iter()
            .filter(|&&t| found.iter().any(|&f| (f + 40).abs_diff(t + lag) <= tolerance))
            .count()
    };
    let coincidences = (0..=80).map(shared).max().unwrap();
    coincidences as f64 / (truth.len() + found.len() - coincidences) as f64
}

#[test]
fn a_mother_and_her_child_come_apart_at_any_rate() {
    for scale in [0.25, 0.6] {
        let (x, hearts) = abdomen(scale);
        let model = Separator::new().fit(x.as_ref()).unwrap();
        assert_eq!((model.summary().method, model.groups()), (Method::Pulses, &[1, 1][..]));
        assert_eq!(model.verdict(), Some(Verdict::Good));
        let outcomes = model.summary().candidates.iter().filter_map(|each| each.outcome.as_ref());
        let (chosen, others): (Vec<_>, Vec<_>) = outcomes.partition(|outcome| outcome.chosen);
        assert!(chosen.len() == 1 && chosen[0].claim == Claim::Extracted && !others.is_empty());
        let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
        let images = model.decompose(x.as_ref(), &Outputs::new().images(true)).unwrap().images;
        for ((train, image), (truth, beats)) in trains.iter().zip(&images).zip(&hearts) {
            assert!(agreement(beats, &train.samples, 2) > 0.97);
            assert!(
                train
                    .samples
                    .iter()
                    .all(|&t| beats.iter().any(|&beat| beat.abs_diff(t) as f64 <= 25.0 * scale))
            );
            assert!(train.pulse_to_noise_db > 16.0 && train.regularity > 0.95);
            assert!((train.waveform.norm_max() / truth.norm_max() - 1.0).abs() < 0.35);
            let error = (image - truth).norm_l2() / truth.norm_l2();
            assert!(error < 0.4, "{error} at {scale}");
        }
        let mut file = Vec::new();
        model.save(&mut file).unwrap();
        assert_eq!(Model::load(file.as_slice()).unwrap(), model);
    }
}

/// How far the trains of the method `pulses` agree with these hearts, in their order.
fn agreements(x: &Mat<f64>, hearts: [&Heart; 2]) -> Vec<f64> {
    let model = Separator::new().method(Method::Pulses).fit(x.as_ref()).unwrap();
    let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
    assert_eq!(trains.len(), 2);
    trains.iter().zip(hearts).map(|(train, heart)| agreement(&heart.1, &train.samples, 3)).collect()
}

#[test]
fn a_heart_whose_rate_and_waveform_change_at_once_stays_one_train() {
    let interval = |t: f64| if t < 10_000.0 { 190.0 } else { 140.0 } + 4.0 * (0.01 * t).sin();
    let beats = || std::iter::successors(Some(100.0), |&t| Some(t + interval(t)));
    let (mut mother, child) = (beating(beats(), 5.5, 1), heart(430.0, 10.0, 0.25, 2));
    let mut later = mother.0.get_mut(10_000.., ..);
    later += beating(beats(), 4.0, 7).0.get(10_000.., ..) * 0.4;
    let x = &mother.0 + &child.0 * 0.1 + noise("gaussian", ROWS, 4, 3) * 0.01;
    let found = agreements(&x, [&mother, &child]);
    assert!(found.iter().all(|&share| share > 0.95), "{found:?}");
}

#[test]
fn a_faint_child_is_found_beside_a_mother_who_breathes() {
    let (mother, child) = (heart(790.0, 22.0, 0.25, 1), heart(430.0, 10.0, 0.25, 2));
    let breath = |t: usize| 1.0 + 0.2 * (t as f64 / 170.0).sin();
    let leads = |t: usize, j: usize| mother.0[(t, 0)] * breath(t) * (1.0 + 0.3 * j as f64);
    let x =
        Mat::from_fn(ROWS, 4, leads) + &child.0 * 0.0035 + noise("gaussian", ROWS, 4, 3) * 0.005;
    let found = agreements(&x, [&mother, &child]);
    assert!(found[0] > 0.97 && found[1] > 0.8, "{found:?}");
}

#[test]
fn a_program_that_applies_the_demixing_filter_sees_each_heart() {
    for scale in [0.25, 0.6] {
        let x = abdomen(scale).0;
        let model = Separator::new().method(Method::Pulses).fit(x.as_ref()).unwrap();
        let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
        let centred = Mat::from_fn(ROWS, 4, |t, j| x[(t, j)] - model.mean()[j]);
        for model in [model.refit_train(x.as_ref(), 1, &trains[1].samples).unwrap(), model] {
            let fixed = model.demixing_filter().unwrap().filter(centred.as_ref()).unwrap();
            for (k, train) in trains.iter().enumerate() {
                let y = fixed.col_as_slice(k);
                let height = train.samples.iter().map(|&t| y[t]).sum::<f64>();
                let least = 0.6 * height / train.samples.len() as f64;
                let is_peak = |&t: &usize| y[t] > least.max(y[t - 1]).max(y[t + 1]);
                // The drift starts and ends with a step, which any filter rings at.
                let inside = 100..ROWS - 100;
                let pulses: Vec<usize> =
                    train.samples.iter().copied().filter(|t| inside.contains(t)).collect();
                let peaks: Vec<usize> = inside.filter(is_peak).collect();
                let share = agreement(&pulses, &peaks, 2);
                assert!(share > 0.95, "{share} of train {k} at {scale}");
            }
        }
    }
}

#[test]
fn a_gap_costs_only_its_own_pulses() {
    let (mut x, [_, (_, beats)]) = abdomen(0.25);
    x.subrows_mut(9000, 1000).fill(f64::NAN);
    let model =
        Separator::new().method(Method::Pulses).cut_non_finite(true).fit(x.as_ref()).unwrap();
    let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new().cut_non_finite(true)).unwrap();
    assert!(agreement(&beats, &trains[1].samples, 2) > 0.9 && trains[1].waveform.is_all_finite());
    assert!(!trains[1].samples.iter().any(|t| (9000..10_000).contains(t)));
}

#[test]
fn bursts_cost_only_their_own_pulses() {
    let (mut x, hearts) = abdomen(0.25);
    for (seed, (start, level)) in (7..).zip([(5000, 20.0), (17_000, 600.0)]) {
        x.subrows_mut(start, 300).copy_from(noise("gaussian", 300, 4, seed) * level);
    }
    let model = Separator::new().fit(x.as_ref()).unwrap();
    assert!(codes(&model).contains(&FindingCode::Bursts));
    let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
    assert_eq!(trains.len(), 2);
    for (train, (_, beats)) in trains.iter().zip(&hearts) {
        let share = agreement(beats, &train.samples, 2);
        assert!(share > 0.85, "{share}");
    }
}

#[test]
fn a_heart_and_the_pitch_pulses_of_a_voice_do_not_hide_a_third_source() {
    let beats = heart(790.0, 22.0, 0.25, 1).0;
    let smooth = ubssd::PolyMatrix::new(vec![Mat::identity(1, 1); 8]).unwrap();
    let third = smooth.filter(noise("uniform", ROWS, 1, 3).as_ref()).unwrap();
    let unit = (ROWS as f64).sqrt() / beats.col(0).norm_l2();
    for voice in speech_like(ROWS, 3, 8000.0, 0).unwrap().col_iter() {
        let sources =
            Mat::from_fn(ROWS, 3, |t, j| [unit * beats[(t, 0)], voice[t], 0.2 * third[(t, 0)]][j]);
        let x = &sources * noise("gaussian", 64, 3, 5).subrows(0, 3)
            + noise("gaussian", ROWS, 3, 6) * 0.01;
        let model = Separator::new().fit(x.as_ref()).unwrap();
        assert_eq!((model.summary().method, model.groups()), (Method::Isa, &[1, 1, 1][..]));
    }
}

#[test]
fn trains_that_stop_are_extracted_only_on_request() {
    let (mut x, _) = abdomen(0.25);
    x.subrows_mut(ROWS / 2, ROWS / 2).copy_from(noise("gaussian", ROWS / 2, 4, 5) * 0.01);
    assert_eq!(Separator::new().method(Method::Pulses).fit(x.as_ref()).unwrap().groups(), [1, 1]);
    assert_ne!(Separator::new().fit(x.as_ref()).unwrap().summary().method, Method::Pulses);
}

#[test]
fn noise_and_a_short_recording_have_no_train() {
    let smooth = ubssd::PolyMatrix::new(vec![Mat::identity(3, 3); 8]).unwrap();
    let x = smooth.filter(noise("gaussian", 12_000, 3, 1).as_ref()).unwrap();
    for x in [x.as_ref(), x.subrows(0, 60)] {
        let refused = Separator::new().method(Method::Pulses).fit(x);
        assert!(matches!(refused, Err(Error::Data(message)) if message.contains("no train")));
    }
}

#[test]
fn motor_units_are_found_once_each() {
    let muscle = MotorUnits::simulate(8, 16_384, 2048.0, Some(20.0), 1).unwrap();
    let x = muscle.recording();
    let model = Separator::new().fit(x.as_ref()).unwrap();
    let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
    let matches = |truth: &Vec<usize>| {
        trains.iter().filter(|train| agreement(truth, &train.samples, 2) > 0.9).count()
    };
    let counts: Vec<usize> = muscle.firings().iter().map(matches).collect();
    assert!(
        counts.iter().all(|&count| count <= 1) && counts.iter().sum::<usize>() >= 6,
        "{counts:?}"
    );
    assert!(trains.len() <= 8);
}

#[test]
fn a_sensor_cap_gets_one_matrix_that_parts_its_sources() {
    let smooth = ubssd::PolyMatrix::new(vec![Mat::identity(20, 20); 3]).unwrap();
    let sources = smooth.filter(noise("laplace", 20_000, 20, 1).as_ref()).unwrap();
    let x = &sources * noise("gaussian", 64, 20, 2).subrows(0, 20);
    let model = Separator::new().fit(x.as_ref()).unwrap();
    assert_eq!((model.summary().method, model.groups()), (Method::Isa, &[1; 20][..]));
    assert!(!codes(&model).contains(&FindingCode::NotConverged));
    assert!(model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap().is_empty());
    let gains = model.transform(x.as_ref()).unwrap().transpose() * &sources;
    assert!(gains.row_iter().all(|row| row.norm_max() > 0.95 * row.norm_l2()));
}

#[test]
fn hearts_at_the_rate_of_sound_are_not_taken_for_sound() {
    let x = abdomen(0.5).0;
    let fast = Mat::from_fn(4 * ROWS, 4, |t, j| {
        let (row, part) = (t / 4, (t % 4) as f64 / 4.0);
        (1.0 - part) * x[(row, j)] + part * x[((row + 1).min(ROWS - 1), j)]
    });
    let model = Separator::new().sample_rate(4000.0).fit(fast.as_ref()).unwrap();
    assert_eq!((model.summary().method, model.groups()), (Method::Pulses, &[1, 1][..]));
}

/// Cells that fire at random, each of height 11 on a channel of its own and `elsewhere` on the others, and their spikes.
fn neurons(cells: usize, rows: usize, elsewhere: f64) -> (Mat<f64>, Vec<Vec<usize>>) {
    let (mut x, draws) =
        (noise("gaussian", rows + 3, cells, 1), noise("gaussian", 2000, 2 * cells, 2));
    x = Mat::from_fn(rows, cells, |t, j| x.col(j).subrows(t, 3).sum() / 3_f64.sqrt());
    let spikes = |cell: usize| -> Vec<usize> {
        let intervals = draws
            .row_iter()
            .map(|draw| 40 + (250.0 * draw.subcols(2 * cell, 2).squared_norm_l2()) as usize);
        intervals
            .scan(0, |t, interval| {
                *t += interval;
                Some(*t)
            })
            .take_while(|&t| t < rows - 40)
            .collect()
    };
    let trains: Vec<Vec<usize>> = (0..cells).map(spikes).collect();
    for (cell, train) in trains.iter().enumerate() {
        for (spike, (lag, j)) in train
            .iter()
            .flat_map(|&spike| (0..31 * cells).map(move |k| (spike, (k / cells, k % cells))))
        {
            let u = (lag as f64 - 15.0) / 3.0;
            x[(spike + lag - 15, j)] +=
                (u * u - 1.0) * (-u * u / 2.0).exp() * if j == cell { 11.0 } else { elsewhere };
        }
    }
    (x, trains)
}

#[test]
fn neurons_need_no_rhythm_may_look_alike_and_one_channel_will_do() {
    // No linear filter would part the cells of the second.
    for (cells, rows, elsewhere) in [(3, 50_000, 4.0), (4, 100_000, 8.0), (1, 50_000, 0.0)] {
        let (x, truth) = neurons(cells, rows, elsewhere);
        let model = Separator::new().fit(x.as_ref()).unwrap();
        let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
        assert_eq!(trains.len(), cells, "{:?}", model.summary().assessment);
        for own in &truth {
            let best =
                trains.iter().map(|train| agreement(own, &train.samples, 1)).fold(0.0, f64::max);
            assert!(best > 0.93, "{best} with {cells} cells");
        }
        let rest =
            model.decompose(x.as_ref(), &Outputs::new().images(true)).unwrap().residual.unwrap();
        assert!(rest.squared_norm_l2() < 1.1 * (rest.nrows() * cells) as f64);
    }
}

#[test]
fn bursts_of_shrinking_spikes_on_one_wire_are_one_train_each_and_no_sound() {
    const ROWS: usize = 500_000;
    let (mut x, draws) = (noise("gaussian", ROWS, 1, 1), noise("gaussian", 100, 4, 2));
    let truth = [(0, 30.0, 3.0), (1, 20.0, 5.0)].map(|(cell, height, width)| {
        let (mut spikes, mut first) = (Vec::new(), 0);
        for (burst, draw) in draws.row_iter().enumerate() {
            first += 2500 + (4000.0 * draw.subcols(2 * cell, 2).squared_norm_l2()) as usize;
            for place in (0..2 + burst % 4).take_while(|_| first < ROWS - 2500) {
                let spike = first + place * (170 + 37 * (burst % 7));
                let size = height * (0.6 + 0.4 * 0.5_f64.powi(place as i32));
                for lag in 0..61 {
                    let u = (lag as f64 - 30.0) / width;
                    x[(spike + lag - 30, 0)] += size * (u * u - 1.0) * (-u * u / 2.0).exp();
                }
                spikes.push(spike);
            }
        }
        spikes
    });
    let model = Separator::new().sample_rate(25_000.0).fit(x.as_ref()).unwrap();
    assert_eq!((model.summary().method, model.groups()), (Method::Pulses, &[1, 1][..]));
    let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
    for own in &truth {
        let best = trains.iter().map(|train| agreement(own, &train.samples, 1)).fold(0.0, f64::max);
        assert!(best > 0.95, "{best}");
    }
}

#[test]
fn shot_noise_is_not_sliced_into_neurons_by_size() {
    let (hiss, draws) = (noise("gaussian", 50_000, 2, 3), noise("gaussian", 50_000, 3, 4));
    let mut shots = vec![0.0; 50_001];
    for (t, draw) in draws.row_iter().enumerate() {
        let size = f64::from(draw[0] > 2.3) * draw.subcols(1, 2).squared_norm_l2();
        shots[t + 1] = 0.85 * shots[t] + size;
    }
    let x = Mat::from_fn(50_000, 2, |t, j| shots[t + j] + 0.05 * hiss[(t, j)]);
    assert_ne!(Separator::new().fit(x.as_ref()).unwrap().summary().method, Method::Pulses);
}

#[test]
fn sorted_neurons_outlast_artefacts_a_refit_and_a_file() {
    let (mut x, truth) = neurons(2, 50_000, 6.0);
    for (start, t) in (0..5).flat_map(|k| (0..150).map(move |t| (4000 + 9100 * k, t))) {
        let ringing =
            200.0 * (-(t as f64) / 30.0).exp() * (t as f64 / (2.0 + start as f64 / 1e4)).sin();
        x.row_mut(start + t).iter_mut().for_each(|value| *value += ringing);
    }
    let model = Separator::new().fit(x.as_ref()).unwrap();
    let listed = |model: &Model| model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
    let edited: Vec<usize> = listed(&model)[1].samples.iter().copied().step_by(2).collect();
    let refitted = model.refit_train(x.as_ref(), 1, &edited).unwrap();
    let arbitrary: Vec<usize> = (1..40).map(|k| 1237 * k).collect();
    assert!(model.refit_train(x.as_ref(), 1, &arbitrary).is_err());
    let saved = Model::load(&include_bytes!("models/v3-neurons.ubssd")[..]).unwrap();
    for trains in [&model, &refitted, &saved].map(listed) {
        assert_eq!(trains.len(), 2);
        for own in &truth {
            let best =
                trains.iter().map(|train| agreement(own, &train.samples, 1)).fold(0.0, f64::max);
            assert!(best > 0.9, "{best}");
        }
    }
}

#[test]
fn an_early_beat_is_listed_a_missing_one_is_not_and_saturation_costs_none() {
    let (mut x, [(mother, beats), _]) = abdomen(0.25);
    let around = |beat: usize| beats[beat] - 30..beats[beat] + 30;
    let (early, waveform) = (beats[40] - 80, mother.get(around(40), ..));
    for (rows, change) in [
        (around(20), -mother.get(around(20), ..)),
        (around(40), -waveform),
        (early - 30..early + 30, waveform.to_owned()),
    ] {
        let mut part = x.get_mut(rows, ..);
        part += change;
    }
    beats.iter().step_by(2).for_each(|&beat| x[(beat + 1, 0)] = f64::NAN);
    let outputs = Outputs::new().cut_non_finite(true);
    let model = Separator::new().cut_non_finite(true).fit(x.as_ref()).unwrap();
    let train = model.pulse_trains(&mut x.as_ref(), &outputs).unwrap().swap_remove(0);
    let has = |row: usize| train.samples.iter().any(|&t| t.abs_diff(row) < 10);
    assert_eq!(
        (has(early), has(beats[20]), has(beats[40]), train.samples.len()),
        (true, false, false, beats.len() - 1)
    );
    let cleaned = model.decompose(x.as_ref(), &outputs.remove([0])).unwrap().cleaned.unwrap();
    assert!(cleaned[(beats[2] + 1, 0)].is_nan() && cleaned.row(beats[2]).is_all_finite());
}

#[test]
fn two_grids_give_what_each_gives_alone() {
    let muscles =
        [1, 2].map(|seed| MotorUnits::simulate(4, 8000, 2048.0, Some(25.0), seed).unwrap());
    let x = Mat::from_fn(8000, 32, |t, j| muscles[j % 2].recording()[(t, 24 + j / 2)]);
    let found = |x: &Mat<f64>| {
        let model = Separator::new().method(Method::Pulses).fit(x.as_ref()).unwrap();
        let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
        let units = muscles.iter().flat_map(|muscle| muscle.firings());
        units
            .filter(|unit| trains.iter().any(|train| agreement(unit, &train.samples, 2) > 0.9))
            .count()
    };
    let alone: usize =
        muscles.iter().map(|muscle| found(&muscle.recording().subcols(24, 16).to_owned())).sum();
    assert!(alone >= 6 && found(&x) >= alone - 1, "{alone}");
}

#[test]
fn saved_models_of_both_formats_list_their_pulses() {
    let (x, hearts) = abdomen(0.25);
    let files =
        [&include_bytes!("models/v2-pulses.ubssd")[..], include_bytes!("models/v3-pulses.ubssd")];
    for (file, can_be_refitted) in files.into_iter().zip([false, true]) {
        let model = Model::load(file).unwrap();
        let trains = model.pulse_trains(&mut x.as_ref(), &Outputs::new()).unwrap();
        assert!(
            trains.len() == 2
                && trains.iter().zip(&hearts).all(|(train, heart)| agreement(
                    &heart.1,
                    &train.samples,
                    2
                ) > 0.97)
        );
        assert_eq!(model.refit_train(x.as_ref(), 0, &hearts[0].1).is_ok(), can_be_refitted);
    }
}
