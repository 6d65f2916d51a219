//! `Keyed` by itself.

use panini::Keyed;
use panini::keyed::Entry;
use panini_tests::panic_message;
use std::rc::Rc;

#[test]
fn it_agrees_with_a_list_of_pairs() {
    let mut rng = fastrand::Rng::with_seed(1);
    for keys in [3, 40, 400] {
        let (mut map, mut list, token) = (Keyed::new(), Vec::<(u32, u32)>::new(), Rc::new(()));
        for value in 0..6_000 {
            let key = rng.u32(..keys);
            let place = list.iter().position(|(own, _)| *own == key);
            let (old, new) = (place.map(|place| list[place].1), (value, Rc::clone(&token)));
            let mut put = || if let Some(place) = place { list[place].1 = value } else { list.push((key, value)) };
            match rng.u16(..1_000) {
                0..300 => (assert_eq!(map.insert(key, new).map(|old| old.0), old), put()).1,
                300..500 => {
                    match map.entry(key) {
                        Entry::Occupied(mut entry) => assert_eq!(Some(entry.insert(new).0), old),
                        Entry::Vacant(entry) => assert_eq!((entry.insert(new).0, old), (value, None)),
                    }
                    put();
                }
                500..900 => assert_eq!(map.remove(&key).map(|old| old.0), place.map(|place| list.remove(place).1)),
                900..903 => {
                    map.retain(|key, _| key % 3 > 0);
                    list.retain(|(key, _)| key % 3 > 0);
                }
                903..906 => map.shrink_to_fit(),
                906..909 => map = map.clone(),
                909 => assert!(map.drain().map(|(key, old)| (key, old.0)).take(2).eq(list.drain(..).take(2))),
                910 => (map.clear(), list.clear()).1,
                _ => assert_eq!((map.get(&key).map(|old| old.0), map.contains_key(&key)), (old, old.is_some())),
            }
            if value % 16 == 0 {
                assert!(map.iter().map(|(key, own)| (*key, own.0)).eq(list.iter().copied()));
                assert!(map.len() == list.len() && map.values().len() == list.len() && map.capacity() >= list.len());
            }
        }
        assert_eq!(Rc::strong_count(&token), 1 + list.len());
    }
}

#[test]
fn it_has_the_traits_of_a_hash_map() {
    let mut map = Keyed::from([("b".to_owned(), 1), ("a".to_owned(), 2)]);
    map.extend([("c".to_owned(), 3)]);
    (&mut map).into_iter().for_each(|(_, value)| *value *= 2);
    assert_eq!((format!("{map:?}"), map["a"]), (r#"{"b": 2, "a": 4, "c": 6}"#.to_owned(), 4));
    assert_eq!(map, Keyed::from_iter(Vec::from_iter(map.clone()).into_iter().rev()), "the order does not count");
    assert_ne!(map, Keyed::default());

    let [b, absent, a] = map.get_disjoint_mut(["b", "z", "a"]);
    assert_eq!((b, absent, a), (Some(&mut 2), None, Some(&mut 4)));
    assert!(panic_message(|| _ = map.get_disjoint_mut(["a", "a"])).contains("the same key twice"));
    assert_eq!(
        serde_json::from_str::<Keyed<String, u8>>(r#"{"k":1,"j":2,"k":3}"#).unwrap().into_values().sum::<u8>(),
        5
    );
}
