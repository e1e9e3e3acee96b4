//! Reads samples of any depth from a row that libtiff has decompressed.
//!
//! libtiff has put samples of 16, 24, 32 and 64 bits into this machine's byte order. All others are
//! packed from the highest bit of each byte.

use super::layout::NumberKind;

/// Fills `samples` with the first of `row`, which have up to 16 bits.
pub fn unpack(row: &[u8], bits: u8, samples: &mut [u16]) {
    match bits {
        8 => samples.iter_mut().zip(row).for_each(|(sample, &byte)| *sample = byte.into()),
        16 => {
            let pairs = row.as_chunks().0;
            samples
                .iter_mut()
                .zip(pairs)
                .for_each(|(sample, &pair)| *sample = u16::from_ne_bytes(pair));
        }
        _ => {
            for (index, sample) in samples.iter_mut().enumerate() {
                *sample = bits_at(row, bits, index) as u16;
            }
        }
    }
}

/// The reverse of [`unpack`].
pub fn pack(samples: &[u16], bits: u8, row: &mut [u8]) {
    if bits == 16 {
        let pairs = row.as_chunks_mut().0.iter_mut();
        return pairs.zip(samples).for_each(|(pair, sample)| *pair = sample.to_ne_bytes());
    }
    row.fill(0);
    let digits =
        samples.iter().flat_map(|sample| (0..bits).rev().map(move |bit| sample >> bit & 1));
    for (position, digit) in digits.enumerate() {
        row[position / 8] |= (digit as u8) << (7 - position % 8);
    }
}

fn bits_at(row: &[u8], bits: u8, index: usize) -> u64 {
    let first = index * usize::from(bits);
    let end = first + usize::from(bits);
    let bytes = &row[first / 8..end.div_ceil(8)];
    let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
    if cfg!(target_endian = "little") && [16, 24, 32, 64].contains(&bits) {
        return bytes.iter().rev().fold(0, append);
    }
    bytes.iter().fold(0, append) >> (end.next_multiple_of(8) - end) & u64::MAX >> (64 - bits)
}

/// The sample with this index, as a number.
pub fn value_at(row: &[u8], bits: u8, number: NumberKind, index: usize) -> f64 {
    let raw = bits_at(row, bits, index);
    match (number, bits) {
        (NumberKind::Unsigned, _) => raw as f64,
        // Shifting up and back down extends the sign.
        (NumberKind::Signed, _) => ((raw << (64 - bits)).cast_signed() >> (64 - bits)) as f64,
        (NumberKind::Float, 16) => short_float(raw, 5, 10),
        (NumberKind::Float, 24) => short_float(raw, 7, 16),
        (NumberKind::Float, 32) => f32::from_bits(raw as u32).into(),
        (NumberKind::Float, _) => f64::from_bits(raw),
    }
}

/// The value of a float that is narrower than 32 bits, laid out as in IEEE 754.
fn short_float(raw: u64, exponent_bits: u32, fraction_bits: u32) -> f64 {
    let largest_exponent = (1 << exponent_bits) - 1;
    let exponent = (raw >> fraction_bits) as i32 & largest_exponent;
    let fraction = (raw & ((1 << fraction_bits) - 1)) as f64 / f64::from(1 << fraction_bits);
    let power = |exponent: i32| 2_f64.powi(exponent - largest_exponent / 2);
    let magnitude = match exponent {
        // A subnormal number has no leading 1.
        0 => fraction * power(1),
        _ if exponent < largest_exponent => (1.0 + fraction) * power(exponent),
        _ if fraction == 0.0 => f64::INFINITY,
        _ => f64::NAN,
    };
    if raw >> (exponent_bits + fraction_bits) == 1 { -magnitude } else { magnitude }
}

/// The bytes of one sample with this value, for the depths in which maps are written.
pub fn sample_bytes(value: f64, bits: u8, number: NumberKind) -> Option<Vec<u8>> {
    Some(match (number, bits) {
        (NumberKind::Float, 32) => (value as f32).to_ne_bytes().into(),
        (NumberKind::Float, 64) => value.to_ne_bytes().into(),
        (NumberKind::Float, _) => return None,
        (_, 8) => vec![value as i64 as u8],
        (_, 16) => (value as i64 as u16).to_ne_bytes().into(),
        (_, 32) => (value as i64 as u32).to_ne_bytes().into(),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn short_floats_and_signed_numbers_have_their_values() {
        let half = |raw: u16| value_at(&raw.to_ne_bytes(), 16, NumberKind::Float, 0);
        assert_eq!(
            [0x3C00, 0xC000, 0x7BFF, 0x0001].map(half),
            [1.0, -2.0, 65504.0, 2_f64.powi(-24)]
        );
        assert_eq!(short_float(0x3F_8000, 7, 16), 1.5);
        assert_eq!(value_at(&[0xFF, 0xE0, 0x05], 12, NumberKind::Signed, 0), -2.0);
        assert_eq!(value_at(&[0xFF, 0xE0, 0x05], 12, NumberKind::Signed, 1), 5.0);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn packed_samples_come_back(bits in 1_u8..16, values in prop::collection::vec(any::<u16>(), 1..40)) {
            let values: Vec<_> = values.iter().map(|value| value >> (16 - bits)).collect();
            let digits: String =
                values.iter().map(|value| format!("{value:0width$b}", width = bits.into())).collect();
            let byte = |digits: &[u8]| {
                u8::from_str_radix(&format!("{:0<8}", str::from_utf8(digits).unwrap()), 2).unwrap()
            };
            let row: Vec<_> = digits.as_bytes().chunks(8).map(byte).collect();

            let mut found = vec![0; values.len()];
            unpack(&row, bits, &mut found);

            let mut packed = vec![0; row.len()];
            pack(&values, bits, &mut packed);

            prop_assert_eq!(found, values);
            prop_assert_eq!(packed, row);
        }
    }
}
