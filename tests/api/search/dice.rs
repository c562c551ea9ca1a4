//! Random choices that repeat for a seed.

/// SplitMix64. It is written out so that a seed means the same steps with any version of `rand`.
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);

        let mut mixed = self.0;
        mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^= mixed >> 31;

        (mixed % limit as u64) as usize
    }

    /// This is true in so many cases out of a hundred.
    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub fn pick<T>(&mut self, items: impl IntoIterator<Item = T>) -> Option<T> {
        let mut items = Vec::from_iter(items);
        if items.is_empty() {
            return None;
        }

        let index = self.below(items.len());
        Some(items.swap_remove(index))
    }

    /// Picks one of the preferred items four times in five, if there is any.
    pub fn prefer<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        is_preferred: impl Fn(&T) -> bool,
    ) -> Option<T> {
        let mut items = Vec::from_iter(items);
        if self.percent(80) && items.iter().any(&is_preferred) {
            items.retain(is_preferred);
        }

        self.pick(items)
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}
