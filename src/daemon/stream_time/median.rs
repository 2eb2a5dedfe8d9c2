//! The median of times that each stand for several objects.

/// The lower and the upper median, which differ if exactly half of the objects are on either side.
pub(super) fn weighted_medians(mut times: Vec<(i64, usize)>) -> Option<(i64, i64)> {
    times.sort_unstable();
    let all: usize = times.iter().map(|&(_, objects)| objects).sum();
    let time_of = |object: usize| {
        let mut so_far = 0;
        let found = times.iter().find(|&&(_, objects)| {
            so_far += objects;
            so_far > object
        });
        found.map(|&(time, _)| time)
    };
    time_of(all.checked_sub(1)? / 2).zip(time_of(all / 2))
}
