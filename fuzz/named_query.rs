//! No template or argument panics, and an argument never adds an ordering.
#![no_main]

use vitrine_domain::named_query::Query;

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (template, rest) = input.split_once('\n').unwrap_or((input, ""));
    let arguments: Vec<_> = rest.split('/').collect();
    if let (Ok(query), Ok(plain)) =
        (Query::parse(template, &arguments), Query::parse(template, &vec!["1"; arguments.len()]))
    {
        assert_eq!(query.order.len(), plain.order.len());
    }
});
