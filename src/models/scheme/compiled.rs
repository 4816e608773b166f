//! The series step of the default scheme, written out so that its state stays in registers.
//!
//! It is that of `series.rs` for [`Topology::COMPILED`](super::Topology::COMPILED), but for
//! one thing: the two transitions between I1 and I2 are kept as one net flow.

use super::block::Readout;
use super::propagator::{settle, transfer};
use super::start::Lanes;
use crate::backend::Real;

/// With an array of `factors`, the stages are unrolled too.
pub fn series<V: Real>(
    lanes: &mut Lanes<V>,
    factors: impl AsRef<[V]>,
    drive: &[V],
    readout: Readout<V>,
) {
    let occupancy = &mut lanes.occupancy[..];
    let ([ka_fixed, kfi, kfr, ksi, ksr_fixed], [ka, _, _, _, ksr], [r, a, i1, i2]) =
        (&lanes.fixed[..], &lanes.driven[..], &*occupancy)
    else {
        unreachable!("the default scheme has five transitions and four states");
    };
    let moved = V::vectorize(
        ka.isa(),
        #[inline(always)]
        || {
            let mut moved = [ka.constant(0.0); 4];
            for (step, (&u, response)) in drive.iter().zip(readout.response).enumerate() {
                let change = net(moved);
                let now = [
                    r.high + change[0],
                    a.high + change[1],
                    i1.high + change[2],
                    i2.high + change[3],
                ];
                *response = now[1];
                if let Some(gain) = readout.gain.get_mut(step) {
                    *gain = *ka * now[0];
                }
                if let [r, a, i1, i2] = readout.occupancy {
                    (r[step], a[step], i1[step], i2[step]) = (now[0], now[1], now[2], now[3]);
                }

                let (on, back) = (ka.mul_add(u, *ka_fixed), ksr.mul_add(u, *ksr_fixed));
                let mut ahead = now;
                for &factor in factors.as_ref() {
                    let [r, a, i1, i2] = ahead;
                    let change = net([on * r, *kfi * a, *kfr * i1, ksi.mul_add(i1, -(back * i2))]);
                    ahead = [
                        change[0].mul_add(factor, now[0]),
                        change[1].mul_add(factor, now[1]),
                        change[2].mul_add(factor, now[2]),
                        change[3].mul_add(factor, now[3]),
                    ];
                }
                let [r, a, i1, i2] = ahead;
                moved = [
                    on.mul_add(r, moved[0]),
                    kfi.mul_add(a, moved[1]),
                    kfr.mul_add(i1, moved[2]),
                    ksi.mul_add(i1, (-back).mul_add(i2, moved[3])),
                ];
            }
            moved
        },
    );
    V::vectorize(
        drive[0].isa(),
        #[inline(always)]
        || {
            transfer(occupancy, 0, 1, moved[0]);
            transfer(occupancy, 1, 2, moved[1]);
            transfer(occupancy, 2, 0, moved[2]);
            transfer(occupancy, 2, 3, moved[3]);
            settle(occupancy);
        },
    );
}

/// What R, A, I1 and I2 gain from these flows.
#[inline(always)]
fn net<V: Real>([activation, inactivation, recovery, slow]: [V; 4]) -> [V; 4] {
    [
        recovery - activation,
        activation - inactivation,
        (inactivation - recovery) - slow,
        slow,
    ]
}
