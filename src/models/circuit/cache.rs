//! A small cache, shared by all threads, of the last few things that were costly to make.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crate::backend::lock;

/// The bits of all the values that a cached thing depends on.
pub type CacheKey = Vec<u64>;

/// One entry. The thread that finds it empty makes the thing, while the others wait.
type CacheEntry<T> = Arc<Mutex<Option<Arc<T>>>>;

pub struct Cache<T> {
    room: usize,
    /// The entries, the oldest first.
    places: Mutex<VecDeque<(CacheKey, CacheEntry<T>)>>,
}

impl<T> Cache<T> {
    pub fn new(room: usize) -> Self {
        Self {
            room,
            places: Mutex::default(),
        }
    }

    pub fn get<E>(&self, key: CacheKey, make: impl FnOnce() -> Result<T, E>) -> Result<Arc<T>, E> {
        let place = self.place(key);
        let mut content = lock(&place);
        let thing = content.take().map_or_else(|| make().map(Arc::new), Ok)?;
        Ok(Arc::clone(content.insert(thing)))
    }

    fn place(&self, key: CacheKey) -> CacheEntry<T> {
        let mut places = lock(&self.places);
        if let Some((_, place)) = places.iter().find(|(known, _)| *known == key) {
            return Arc::clone(place);
        }
        if places.len() >= self.room {
            places.pop_front();
        }
        let place = CacheEntry::default();
        places.push_back((key, Arc::clone(&place)));
        place
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thing_is_made_once_while_there_is_room_for_it() {
        let (cache, mut made) = (Cache::new(2), Vec::new());
        for key in [1, 2, 1, 2, 3, 2, 1] {
            let make = || {
                made.push(key);
                Ok::<_, ()>(10 * key)
            };
            assert_eq!(*cache.get(vec![key], make).unwrap(), 10 * key);
        }
        assert_eq!(made, [1, 2, 3, 1]);
    }
}
