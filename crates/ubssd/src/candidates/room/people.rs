//! One person, one track: the groups of the seats, made those of the people who sat in them.

use faer::Mat;

use crate::candidates::{Power, Separation};
use crate::model::Variation;

/// The groups of each person, the main one first, with people by falling share. Each link is a pair of one person's groups.
pub(super) fn people(shares: &[f64], links: &[[usize; 2]]) -> Vec<Vec<usize>> {
    let mut people: Vec<Vec<usize>> = (0..shares.len()).map(|group| vec![group]).collect();
    for link in links {
        let (linked, others): (Vec<_>, _) =
            people.into_iter().partition(|own| link.iter().any(|group| own.contains(group)));
        people = others;
        people.push(linked.concat());
    }
    let share = |own: &[usize]| own.iter().map(|&group| shares[group]).sum::<f64>();
    people.iter_mut().for_each(|own| own.sort_by(|&a, &b| shares[b].total_cmp(&shares[a])));
    people.sort_by(|a, b| share(b).total_cmp(&share(a)));
    people
}

impl Separation {
    /// With a group for each person, where each of its groups has one column and one of these shares.
    pub(super) fn by_people(self, people: &[Vec<usize>], shares: &[f64]) -> Self {
        let engine = self.variation.and_then(|variation| variation.engine);
        let count = people.len();
        Self {
            variation: Some(Variation { engine, members: people.to_vec() }),
            groups: vec![1; count],
            microphones: people.iter().map(|own| self.microphones[own[0]]).collect(),
            power: Power::Shares(
                people.iter().map(|own| own.iter().map(|&group| shares[group]).sum()).collect(),
            ),
            dependence: Mat::from_fn(count, count, |i, j| {
                self.dependence[(people[i][0], people[j][0])]
            }),
            claim: if count == 1 { crate::Claim::Dereverberated } else { self.claim },
            ..self
        }
    }
}

#[test]
fn linked_seats_are_one_person() {
    let shares = [0.3, 0.1, 0.15, 0.2, 0.25];
    assert_eq!(people(&shares, &[[1, 3], [3, 2]]), [vec![3, 2, 1], vec![0], vec![4]]);
}
