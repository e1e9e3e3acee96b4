//! The unsigned integers and decimals of the URL syntax, read without floating point.

/// Reads ASCII digits. Values past `u32::MAX` saturate, since they exceed every image alike.
pub(crate) fn integer(text: &str) -> Option<u32> {
    (!text.is_empty() && is_digits(text)).then(|| text.parse().unwrap_or(u32::MAX))
}

/// Splits `12.5`, `12`, `12.` or `.5` into its whole and fractional digits.
pub(crate) fn decimal(text: &str) -> Option<(&str, &str)> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let valid = whole.len() + fraction.len() > 0 && is_digits(whole) && is_digits(fraction);
    valid.then_some((whole, fraction))
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|b| b.is_ascii_digit())
}

/// A percentage, exact to 18 decimal places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Percent(u128);

impl Percent {
    const PLACES: usize = 18;
    const ONE: u128 = 10_u128.pow(Self::PLACES as u32);
    pub(crate) const HUNDRED: Self = Self(100 * Self::ONE);

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (whole, fraction) = decimal(text)?;
        // Padding the fraction to a fixed length makes the percentage one integer.
        let digits = fraction.bytes().chain(std::iter::repeat(b'0')).take(Self::PLACES);
        let whole = u128::from(integer(whole).unwrap_or(0));
        Some(Self(digits.fold(whole, |n, digit| n * 10 + u128::from(digit - b'0'))))
    }

    /// This share of `length`, rounded down.
    pub(crate) fn of(self, length: u32) -> u32 {
        u32::try_from(self.0 * u128::from(length) / Self::HUNDRED.0).unwrap_or(u32::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_integer_is_only_digits_and_saturates() {
        assert_eq!(integer("007"), Some(7));
        assert_eq!(integer("99999999999"), Some(u32::MAX));
        for text in ["", "+1", "-1", "1.0", "1e3", " 1"] {
            assert_eq!(integer(text), None, "{text}");
        }
    }

    #[test]
    fn a_percentage_of_a_length_is_exact_and_rounds_down() {
        for (text, length, share) in
            [("29", 100, 29), (".5", 1000, 5), ("33.3", 300, 99), ("12.", 50, 6)]
        {
            assert_eq!(Percent::parse(text).unwrap().of(length), share, "{text}");
        }
        assert_eq!(Percent::parse("."), None);
    }
}
