//! Turns values from the services into words for people.

use vitrine_wire::presentation::LanguageMap;

/// A message of the API's, as a sentence.
pub fn sentence(message: &str) -> String {
    // A first word that is not all lower-case letters is a name, such as `maxWidth`, and stays.
    let first_word = message.split(' ').next().unwrap_or_default();
    let mut sentence = if first_word.chars().all(char::is_lowercase) {
        capitalised(message)
    } else {
        message.into()
    };
    if !sentence.ends_with('.') {
        sentence.push('.');
    }
    sentence
}

fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

pub fn title(label: Option<&LanguageMap>) -> String {
    let text = label.and_then(LanguageMap::text).filter(|text| !text.is_empty());
    text.unwrap_or_else(|| "Untitled".into())
}

/// Text as a browser sends it back from a text input, which drops line breaks.
pub fn one_line(text: &str) -> String {
    text.replace(['\r', '\n'], "")
}

/// The last segment of a URL, as it is spelt there.
pub fn last_segment(url: &str) -> &str {
    url.rsplit('/').next().unwrap_or_default()
}

pub fn count(number: i64, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}

/// One of the API's times, to the minute.
pub fn time(timestamp: &str) -> String {
    match timestamp.get(.."2000-01-01T00:00".len()) {
        Some(to_the_minute) => format!("{} UTC", to_the_minute.replace('T', " ")),
        None => String::new(),
    }
}

/// In powers of 1000.
pub fn size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog10() / 3).min(5);
    if power == 0 {
        return format!("{bytes} bytes");
    }
    let prefix = ["k", "M", "G", "T", "P"][power as usize - 1];
    format!("{:.1} {prefix}B", bytes as f64 / 1000_f64.powi(power as i32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_gets_a_capital_unless_it_starts_with_a_name() {
        let cases = [
            ("there is no such page", "There is no such page."),
            ("maxWidth is too small.", "maxWidth is too small."),
            ("string1 is too long", "string1 is too long."),
        ];
        for (message, expected) in cases {
            assert_eq!(sentence(message), expected);
        }
    }

    #[test]
    fn sizes_are_in_powers_of_a_thousand() {
        let cases =
            [(0, "0 bytes"), (999, "999 bytes"), (1000, "1.0 kB"), (2_500_000_000, "2.5 GB")];
        for (bytes, expected) in cases {
            assert_eq!(size(bytes), expected);
        }
    }

    #[test]
    fn a_time_is_cut_to_the_minute() {
        assert_eq!(time("2024-03-01T09:05:59.123Z"), "2024-03-01 09:05 UTC");
    }
}
