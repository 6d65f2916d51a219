//! JSON, for values that it can hold.
//!
//! serde_json writes `null` for a float that is not finite, and for `Some` of anything that is itself `null`. It has no way
//! to refuse them, so a second pass counts them.

use serde::de::DeserializeOwned;
use serde::ser::{self, Error as _, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Error, Result};

/// For an event. `Some(None)` may well be meant as `null` there.
pub(crate) fn encode(event: &(impl Serialize + ?Sized)) -> Result<Vec<u8>> {
    let json = serde_json::to_string(event)?;
    match Losses::of(event, &json)?.floats {
        0 => Ok(json.into_bytes()),
        _ => Err(Error::custom("it has a number that is not finite")),
    }
}

/// For state, which must read back whole. Its type may have a way of its own to do that with a `null`.
pub(crate) fn encode_state<S: Serialize + DeserializeOwned>(state: &S) -> Result<Box<RawValue>> {
    let json = to_raw_value(state)?;
    let (losses, copy) = (Losses::of(state, json.get())?, serde_json::from_str::<S>(json.get())?);
    if losses != Losses::default() && losses != Losses::of(&copy, json.get())? {
        return Err(Error::custom("it has a number that is not finite, or a `Some` that would come back as `None`"));
    }
    Ok(json)
}

/// A panic would come again at each restart, and stop the partition for good.
pub(crate) fn decode<E: DeserializeOwned>(payload: &[u8]) -> std::result::Result<E, String> {
    let json = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload);
    match std::panic::catch_unwind(|| serde_json::from_slice(json)) {
        Ok(event) => event.map_err(|cause| format!("it does not decode: {cause}")),
        Err(_) => Err("decoding it panicked".into()),
    }
}

/// How many values become a `null` that does not say what they were. As a serializer, it says whether its value is `null`.
#[derive(Default, PartialEq, Eq)]
struct Losses {
    floats: usize,
    options: usize,
}

impl Losses {
    fn of(value: &(impl Serialize + ?Sized), json: &str) -> Result<Self> {
        let mut losses = Self::default();
        if json.contains("null") {
            value.serialize(&mut losses)?;
        }
        Ok(losses)
    }
}

macro_rules! constant {
    ($result:ty = $value:expr; $($method:ident($($argument:ty),*))*) => {$(
        fn $method(self, $(_: $argument),*) -> Result<$result> {
            Ok($value(self))
        }
    )*};
}

type Name = &'static str;

impl ser::Serializer for &mut Losses {
    type Ok = bool;
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    constant! { bool = |_| false;
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_unit_variant(Name, u32, Name)
    }

    constant! { bool = |_| true; serialize_none() serialize_unit() serialize_unit_struct(Name) }

    constant! { Self = std::convert::identity;
        serialize_seq(Option<usize>) serialize_map(Option<usize>) serialize_tuple(usize)
        serialize_struct(Name, usize) serialize_struct_variant(Name, u32, Name, usize)
        serialize_tuple_struct(Name, usize) serialize_tuple_variant(Name, u32, Name, usize)
    }

    fn serialize_f32(self, number: f32) -> Result<bool> {
        self.serialize_f64(number.into())
    }

    fn serialize_f64(self, number: f64) -> Result<bool> {
        self.floats += usize::from(!number.is_finite());
        Ok(!number.is_finite())
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<bool> {
        value.serialize(&mut *self).inspect(|&is_null| self.options += usize::from(is_null))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Result<bool> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: Name, _: u32, _: Name, value: &T) -> Result<bool> {
        value.serialize(self).map(|_| false)
    }
}

macro_rules! compound {
    ($($kind:ident { $($method:ident($($name:ty)?))* })*) => {$(
        impl ser::$kind for &mut Losses {
            type Ok = bool;
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? part: &T) -> Result<()> {
                part.serialize(&mut **self).map(drop)
            })*

            fn end(self) -> Result<bool> {
                Ok(false)
            }
        }
    )*};
}

compound! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key() serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde::{Deserialize, Deserializer};
    use std::collections::BTreeMap;

    #[derive(serde::Serialize, Deserialize)]
    enum Shape {
        Ratio(Option<f32>),
        Pair(u8, Option<f64>),
        Named { inner: BTreeMap<u8, Vec<Option<f64>>> },
    }

    #[test]
    fn a_number_that_is_not_finite_is_refused_wherever_it_is() {
        for (number, fits) in [(Some(0.5), true), (None, true), (Some(f64::INFINITY), false), (Some(f64::NAN), false)] {
            let named = Shape::Named { inner: [(1, vec![None, number])].into() };
            for shape in [Shape::Ratio(number.map(|number| number as f32)), Shape::Pair(1, number), named] {
                assert_eq!((encode(&shape).is_ok(), encode_state(&shape).is_ok()), (fits, fits));
            }
        }
    }

    #[test]
    fn state_is_refused_only_if_it_would_come_back_changed() {
        #[derive(serde::Serialize, Deserialize)]
        struct Mean(#[serde(deserialize_with = "null_as_nan")] f64);

        fn null_as_nan<'de, D: Deserializer<'de>>(from: D) -> std::result::Result<f64, D::Error> {
            Ok(Option::deserialize(from)?.unwrap_or(f64::NAN))
        }

        assert!(encode_state(&Some(None::<u8>)).is_err() && encode_state(&vec![Some(())]).is_err());
        assert!(encode(&Some(None::<u8>)).is_ok() && encode_state(&Mean(f64::NAN)).is_ok());
    }
}
