//! Conversations: more talkers than microphones, a change of seat, pauses, noise, and who speaks when.

#[allow(dead_code)]
mod room;

use faer::{Mat, MatRef};
use room::{RATE, finding, heard, scene, settings, sir, talk};
use ubssd::{FindingCode, Method, Model, Outputs, Separator, Verdict};
use ubssd_datasets::testing::noise;
use ubssd_datasets::{RoomScene, speech_like};
use ubssd_kernels::tall;

/// Two microphones tell seats apart by the higher frequencies.
const WIDE: usize = 8000;
const TURN: usize = 3 * WIDE;

/// Each talker of `order` speaks for 3.4 s, of which the last 0.4 s overlap with the next.
fn in_turns(order: &[usize], talkers: usize, seed: u64) -> Mat<f64> {
    let voices = speech_like(order.len() * TURN, talkers, WIDE as f64, seed).unwrap();
    let speaks = |t: usize, talker: usize| {
        [t, t.saturating_sub(2 * WIDE / 5)].iter().any(|t| order[t / TURN] == talker)
    };
    Mat::from_fn(voices.nrows(), talkers, |t, talker| {
        voices[(t, talker)] * f64::from(speaks(t, talker))
    })
}

fn at_the_table(dry: &Mat<f64>, seed: u64) -> Mat<f64> {
    RoomScene::random(dry.ncols(), 2, 0.25, WIDE as f64, seed)
        .unwrap()
        .record(dry.as_ref(), Some(40.0))
        .unwrap()
}

fn separator() -> Separator {
    Separator::new().sample_rate(WIDE as f64)
}

fn saved(model: &Model) -> Vec<u8> {
    let mut file = Vec::new();
    model.save(&mut file).unwrap();
    assert_eq!(&Model::load(file.as_slice()).unwrap(), model);
    file
}

/// The sources as a program gets them that applies the demixing filter itself.
fn filtered(model: &Model, x: &Mat<f64>) -> Mat<f64> {
    let centred = Mat::from_fn(x.nrows(), x.ncols(), |t, j| x[(t, j)] - model.mean()[j]);
    model.demixing_filter().unwrap().filter(centred.as_ref()).unwrap()
}

/// The group that speaks in the middle of each turn.
fn speakers(model: &Model, mut x: MatRef<'_, f64>) -> Vec<Vec<usize>> {
    let turns = model.turns(&mut x, &Outputs::new()).unwrap();
    let middle = |turn: usize| turn * TURN + WIDE..turn * TURN + 2 * WIDE;
    let during = |rows: std::ops::Range<usize>| {
        let mut groups: Vec<usize> = turns
            .iter()
            .filter(|turn| turn.samples.start < rows.end && rows.start < turn.samples.end)
            .map(|turn| turn.group)
            .collect();
        groups.dedup();
        groups
    };
    (0..x.nrows() / TURN).map(middle).map(during).collect()
}

#[test]
fn three_talkers_on_two_microphones_are_a_model_like_any_other() {
    let dry = in_turns(&[0, 1, 2, 0, 2, 1], 3, 1);
    let x = at_the_table(&dry, 1);
    let model = separator().fit(x.as_ref()).unwrap();
    assert_eq!((model.summary().method, model.groups()), (Method::Conversation, &[1, 1, 1][..]));
    assert_eq!(model.verdict(), Some(Verdict::Good), "{:?}", model.summary().warnings);
    assert_eq!(saved(&model)[8], 3);

    let outputs = Outputs::new().images(true).remove([1]);
    let parts = model.decompose(x.as_ref(), &outputs).unwrap();
    assert!(sir(dry.as_ref(), parts.sources.as_ref()) > 18.0);
    for (fixed, inferred) in filtered(&model, &x).col_iter().zip(parts.sources.col_iter()) {
        let cosine = fixed.transpose() * inferred / (fixed.norm_l2() * inferred.norm_l2());
        assert!(cosine > 0.6, "{cosine}");
    }
    assert!(parts.residual.as_ref().unwrap().norm_l2() < 0.3 * x.norm_l2());
    assert!((parts.cleaned.as_ref().unwrap() + &parts.images[1] - &x).norm_max() < 1e-9);

    let mut stream = model.stream(&outputs).unwrap();
    let mut blocks = Vec::new();
    for rows in ubssd_kernels::blocks(0..x.nrows(), 5003) {
        blocks.push(stream.push(x.get(rows.clone(), ..)).unwrap().sources);
        assert!(rows.end - blocks.iter().map(Mat::nrows).sum::<usize>() <= stream.latency());
    }
    blocks.push(stream.finish().unwrap().sources);
    assert_eq!(tall::stack(&blocks.iter().map(Mat::as_ref).collect::<Vec<_>>(), 3), parts.sources);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert_eq!(one_thread.install(|| separator().fit(x.as_ref())).unwrap(), model);

    // Other words at a tenth of the level, from the same seats and then from others.
    let first = speakers(&model, x.as_ref());
    assert!(
        first.iter().all(|groups| groups.len() == 1)
            && first[0] == first[3]
            && first[1] == first[5]
            && first[0] != first[1],
        "{first:?}"
    );
    let later = in_turns(&[2, 0, 2], 3, 2) * 0.1;
    let [same, other] = [1, 2].map(|seed| at_the_table(&later, seed));
    assert_eq!(speakers(&model, same.as_ref()), [2, 0, 2].map(|turn| first[turn].clone()));
    let verdict = |x: &Mat<f64>| model.assess(&mut x.as_ref(), &Outputs::new()).unwrap();
    assert_eq!(verdict(&same).verdict, Verdict::Good, "{:?}", verdict(&same));
    assert_ne!(verdict(&other).verdict, Verdict::Good);
}

#[test]
fn talkers_at_once_may_be_more_than_the_microphones_and_are_rough() {
    let dry = speech_like(10 * WIDE, 3, WIDE as f64, 1).unwrap();
    let x = at_the_table(&dry, 1);
    let model = separator().sources(3).fit(x.as_ref()).unwrap();
    assert_eq!(finding(&model, FindingCode::Rough).allows, Verdict::Doubtful);
    assert!(sir(dry.as_ref(), model.transform(x.as_ref()).unwrap().as_ref()) > 6.0);

    let error = separator().sources(3).fit(noise("laplace", 10 * WIDE, 2, 1).as_ref()).unwrap_err();
    assert!(error.to_string().contains("not sound"), "{error}");
    assert!(
        separator()
            .method(Method::Conversation)
            .fit(x.subcols(0, 1))
            .unwrap_err()
            .to_string()
            .contains("two microphones")
    );
}

#[test]
fn a_talker_who_changes_seat_keeps_one_track_and_both_images() {
    let two = talk(2, 16);
    let seat = |t: usize, talker: usize| if talker == 0 && t >= 9 * RATE { 2 } else { talker };
    let dry = Mat::from_fn(two.nrows(), 3, |t, j| two[(t, j % 2)] * f64::from(seat(t, j % 2) == j));
    let x = heard(&dry, 5);
    let model = settings().fit(x.as_ref()).unwrap();
    let changed = finding(&model, FindingCode::ChangedSeat);
    assert!(model.groups() == [1, 1] && changed.samples[0].start.abs_diff(9 * RATE) <= RATE);
    assert_eq!(saved(&model)[8], 3);
    let parts = model.decompose(x.as_ref(), &Outputs::new().images(true)).unwrap();
    assert!((filtered(&model, &x) - &parts.sources).norm_max() < 1e-9);
    for half in [0..9 * RATE, 9 * RATE..16 * RATE] {
        assert!(sir(two.get(half.clone(), ..), parts.sources.get(half, ..)) > 12.0);
    }
    let own = heard(&Mat::from_fn(dry.nrows(), 3, |t, j| dry[(t, j)] * f64::from(j != 1)), 5);
    assert!((&parts.images[changed.groups[0]] - &own).norm_l2() < 0.35 * own.norm_l2());
}

#[test]
fn a_long_hiss_before_the_talk_does_no_harm() {
    let dry = talk(2, 10);
    let x = heard(&dry, 2);
    let level = x.norm_l2() / (2.0 * x.nrows() as f64).sqrt();
    let late = tall::stack(&[Mat::zeros(20 * RATE, 2).as_ref(), x.as_ref()], 2)
        + noise("gaussian", 30 * RATE, 2, 1) * (0.01 * level);
    let [alone, after] = [late.get(20 * RATE.., ..), late.as_ref()].map(|fitted| {
        let model = settings().fit(fitted).unwrap();
        assert_eq!(saved(&model)[8], 2);
        sir(dry.as_ref(), model.transform(x.as_ref()).unwrap().as_ref())
    });
    assert!(after > alone - 2.0, "{after} after a pause, {alone} alone");
}

#[test]
fn each_talker_comes_at_the_microphone_that_hears_them_best() {
    let dry = talk(2, 10);
    let near = scene(2, 1)
        .record((&dry * faer::mat![[1.0, 0.0], [0.0, 0.3]]).as_ref(), Some(40.0))
        .unwrap();
    // The far end of a call has a channel of its own, on which the near talker is not heard.
    let x = Mat::from_fn(dry.nrows(), 2, |t, j| {
        if j == 0 { 0.1 * dry[(t, 1)] * near.norm_l2() / dry.norm_l2() } else { near[(t, 0)] }
    });
    let model = settings().method(Method::Subband).fit(x.as_ref()).unwrap();
    assert_eq!(model.summary().microphones, [1, 0]);
    let y = model.transform(x.as_ref()).unwrap();
    assert!(
        [0, 1]
            .iter()
            .all(|&group| (0.6..1.1)
                .contains(&(y.col(group).norm_l2() / x.col(1 - group).norm_l2())))
    );
}

#[test]
fn denoising_is_suggested_where_it_helps() {
    let dry = talk(1, 12);
    for (snr_db, helps) in [(3.0, true), (40.0, false)] {
        let x = scene(1, 2).record(dry.as_ref(), Some(snr_db)).unwrap();
        let model = settings().sources(1).fit(x.as_ref()).unwrap();
        assert_eq!(model.summary().warnings.iter().any(|text| text.contains("--denoise")), helps);
        let clean =
            model.transform(scene(1, 2).record(dry.as_ref(), None).unwrap().as_ref()).unwrap();
        let [plain, denoised] = [false, true].map(|denoise| {
            model.decompose(x.as_ref(), &Outputs::new().images(true).denoise(denoise)).unwrap()
        });
        assert_eq!(
            (&denoised.sources - &clean).norm_l2() < 0.7 * (&plain.sources - &clean).norm_l2(),
            helps
        );
        assert_eq!(plain.images, denoised.images);
    }
}
