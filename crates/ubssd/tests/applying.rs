//! Streams, images, removal and cancelling.

use faer::Mat;
use ubssd::{Block, Cancellation, Error, Method, Model, Observer, Outputs, Separator, Stage};
use ubssd_datasets::Dataset;
use ubssd_kernels::tall;

fn fitted(method: Method) -> (Model, Mat<f64>) {
    let mixture =
        "letters".parse::<Dataset>().unwrap().mixture(5000).degree(7).snr_db(30.0).build().unwrap();
    let x = Mat::from_fn(5000, 8, |t, j| mixture.observations()[(t, j)] + j as f64);
    (Separator::new().method(method).groups([2, 2]).fit(x.as_ref()).unwrap(), x)
}

#[test]
fn images_and_residual_add_up_and_removing_nothing_returns_the_input() {
    for method in [Method::Auto, Method::Lpa, Method::Isa] {
        let (model, x) = fitted(method);
        let parts = model.decompose(x.as_ref(), &Outputs::new().images(true).remove([])).unwrap();
        assert!(
            (&parts.images[0] + &parts.images[1] + parts.residual.unwrap() - &x).norm_max() < 1e-12
        );
        assert_eq!(parts.cleaned.unwrap(), x);
        let cleaned =
            model.decompose(x.as_ref(), &Outputs::new().remove([1])).unwrap().cleaned.unwrap();
        assert!((cleaned + &parts.images[1] - &x).norm_max() < 1e-12);
        assert!(model.decompose(x.as_ref(), &Outputs::new().remove([2])).is_err());
    }
}

#[test]
fn a_stream_gives_the_same_rows_for_any_block_size() {
    for method in [Method::Auto, Method::Lpa] {
        let (model, x) = fitted(method);
        let outputs = Outputs::new().images(true);
        let whole = model.decompose(x.as_ref(), &outputs).unwrap();
        let mut stream = model.stream(&outputs).unwrap();
        for rows in [5, 625, 5000] {
            assert!(stream.push(Mat::full(2, 8, f64::NAN).as_ref()).is_err());
            let mut blocks: Vec<Block> =
                (0..5000).step_by(rows).map(|t| stream.push(x.subrows(t, rows)).unwrap()).collect();
            blocks.push(stream.finish().unwrap());
            let parts: [fn(&Block) -> &Mat<f64>; 3] =
                [|b| &b.sources, |b| &b.images[1], |b| b.residual.as_ref().unwrap()];
            for part in parts {
                let pieces: Vec<_> = blocks.iter().map(|block| part(block).as_ref()).collect();
                assert!(
                    (tall::stack(&pieces, part(&whole).ncols()) - part(&whole)).norm_max() < 1e-10
                );
            }
        }
    }
}

#[test]
fn any_length_is_taken_but_no_other_channels() {
    let (model, x) = fitted(Method::Auto);
    for rows in [0, 1, 3] {
        assert_eq!(model.transform(x.subrows(0, rows)).unwrap().shape(), (rows, 4));
    }
    let error = model.transform(x.subcols(0, 7)).unwrap_err();
    assert_eq!(error.to_string(), "the model takes 8 channels, and the recording has 7");
}

/// Throws its switch on reaching the separation.
struct Impatient(Cancellation, Vec<Stage>);

impl Observer for Impatient {
    fn progress(&mut self, stage: Stage, _: Option<f64>) {
        self.1.push(stage);
        if stage == Stage::Separating {
            self.0.cancel();
        }
    }

    fn cancellation(&self) -> Option<Cancellation> {
        Some(self.0.clone())
    }
}

#[test]
fn a_cancelled_fit_goes_no_further_and_an_unthrown_switch_changes_nothing() {
    let mixture = "letters".parse::<Dataset>().unwrap().mixture(5000).degree(2).build().unwrap();
    let (mut x, separator) = (mixture.observations(), Separator::new());
    let mut observer = Impatient(Cancellation::new(), Vec::new());
    assert!(matches!(separator.fit_signal(&mut x, &mut observer), Err(Error::Cancelled)));
    assert_eq!(observer.1.last(), Some(&Stage::Separating));
    let watched = separator.fit_signal(&mut x, &mut Cancellation::new()).unwrap();
    assert_eq!(watched, separator.fit(x).unwrap());
}
