//! No template or argument panics, and an argument never adds an ordering.
#![no_main]

use vitrine_domain::named_query::Query;

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (template, rest) = input.split_once('\n').unwrap_or((input, ""));
    let arguments: Vec<_> = rest.split('/').collect();
    let harmless_arguments = vec!["1"; arguments.len()];
    let query = Query::parse(template, &arguments);
    let plain = Query::parse(template, &harmless_arguments);
    if let (Ok(query), Ok(plain)) = (query, plain) {
        assert_eq!(query.order.len(), plain.order.len());
    }
});
