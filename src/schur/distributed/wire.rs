//! Serialises values for other ranks of the same program. The format is never stored, so it may change.

use std::sync::Arc;

pub(crate) trait Wire: Sized {
    fn put(&self, out: &mut Vec<u8>);

    /// Reads what [`Self::put`] wrote, from the front of `bytes`.
    fn take(bytes: &mut &[u8]) -> Self;
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Wire for $type {
            fn put(&self, out: &mut Vec<u8>) {
                out.extend_from_slice(&self.to_le_bytes());
            }

            fn take(bytes: &mut &[u8]) -> Self {
                let (own, rest) = bytes.split_first_chunk().expect("all ranks run the same program");
                *bytes = rest;
                Self::from_le_bytes(*own)
            }
        }
    )*};
}

numbers!(u8, i32, u32, u64, usize, f64);

/// Implements [`Wire`] for a struct, field by field.
macro_rules! wire_struct {
    ($type:ty { $($field:ident),* $(,)? }) => {
        impl Wire for $type {
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)*
            }

            fn take(bytes: &mut &[u8]) -> Self {
                Self { $($field: Wire::take(bytes)),* }
            }
        }
    };
}

/// Implements [`Wire`] for an enum: the name of the variant, and then its fields.
macro_rules! wire_enum {
    ($type:ty { $($variant:ident $({ $($field:ident),* })? $(($only:ident))?),* $(,)? }) => {
        impl Wire for $type {
            fn put(&self, out: &mut Vec<u8>) {
                match self {$(
                    Self::$variant $({ $($field),* })? $(($only))? => {
                        stringify!($variant).to_owned().put(out);
                        $($($field.put(out);)*)?
                        $($only.put(out);)?
                    }
                )*}
            }

            fn take(bytes: &mut &[u8]) -> Self {
                match String::take(bytes).as_str() {
                    $(stringify!($variant) => {
                        $($(let $field = Wire::take(bytes);)*)?
                        $(let $only = Wire::take(bytes);)?
                        Self::$variant $({ $($field),* })? $(($only))?
                    })*
                    other => unreachable!("all ranks run the same program, which has no {other}"),
                }
            }
        }
    };
}

pub(super) use {wire_enum, wire_struct};

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        out.reserve(size_of_val(&self[..]));
        for item in self {
            item.put(out);
        }
    }

    fn take(bytes: &mut &[u8]) -> Self {
        (0..usize::take(bytes)).map(|_| T::take(bytes)).collect()
    }
}

impl<T: Wire, const N: usize> Wire for [T; N] {
    fn put(&self, out: &mut Vec<u8>) {
        for item in self {
            item.put(out);
        }
    }

    fn take(bytes: &mut &[u8]) -> Self {
        std::array::from_fn(|_| T::take(bytes))
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(bytes: &mut &[u8]) -> Self {
        (A::take(bytes), B::take(bytes))
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        u8::from(self.is_some()).put(out);
        if let Some(value) = self {
            value.put(out);
        }
    }

    fn take(bytes: &mut &[u8]) -> Self {
        (u8::take(bytes) == 1).then(|| T::take(bytes))
    }
}

impl<T: Wire> Wire for Arc<T> {
    fn put(&self, out: &mut Vec<u8>) {
        T::put(self, out);
    }

    fn take(bytes: &mut &[u8]) -> Self {
        Self::new(T::take(bytes))
    }
}

impl Wire for String {
    fn put(&self, out: &mut Vec<u8>) {
        self.as_bytes().to_vec().put(out);
    }

    fn take(bytes: &mut &[u8]) -> Self {
        Self::from_utf8_lossy(&Vec::take(bytes)).into_owned()
    }
}
