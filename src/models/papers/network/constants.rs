//! A kernel's constants, declared once for the host and for the shader.

/// Declares a struct of numbers that a kernel takes from each instance. `splat` puts them in lanes,
/// and `pack` makes them fields of the shader's `constants`, under the same names.
macro_rules! constants {
    ($visibility:vis struct $group:ident { $($(#[$attribute:meta])* $name:ident,)* }) => {
        #[derive(Clone, Copy)]
        $visibility struct $group<V = f64> {
            $($(#[$attribute])* pub $name: V,)*
        }

        impl $group {
            /// Fails an instance whose constants f32 cannot hold.
            pub fn finite(self) -> Result<Self, $crate::simulation::Status> {
                let are_finite = [$(self.$name,)*].iter().all(|&value| (value as f32).is_finite());
                if are_finite { Ok(self) } else { Err($crate::simulation::Status::NotFinite) }
            }

            pub fn splat<V: $crate::backend::Real>(&self, isa: V::Isa) -> $group<V> {
                $group { $($name: V::splat(isa, self.$name),)* }
            }

            pub fn pack<T>(columns: &mut super::columns::Columns<T>, of: impl Fn(&T) -> &Self) {
                $(columns.real(stringify!($name), |case| of(case).$name);)*
            }
        }
    };
}

pub(super) use constants;
