//! The management API, with 100,000 and then 1,000,000 assets in one customer.

use serde_json::json;
use vitrine_harness::{Dice, Picture, Stack};

use crate::report::{heading, median, milliseconds, percentile, row, timings};

const PER_SPACE: u32 = 100_000;

/// Fills a space with copies of the asset `model`, a hundred to each value of `string1`.
pub fn fill(stack: &Stack, space: u32, count: u32) {
    let name = json!({ "name": format!("space {space}") });
    stack.api.put(&format!("C/spaces/{space}"), name).is(201);
    // The rows are copied in SQL, since the API would ingest each one.
    stack.database.query(&format!(
        "CREATE TEMP TABLE copies AS
           SELECT assets.*, n FROM assets, generate_series(1, {count}) AS n WHERE name = 'model';
         UPDATE copies SET space_id = {space}, name = 'page-' || n,
           string1 = 'book-{space}-' || (n - 1) / 100, number1 = n,
           created = now() + n * interval '1 microsecond';
         ALTER TABLE copies DROP n;
         INSERT INTO assets SELECT * FROM copies;
         UPDATE usage SET assets = assets + {count} WHERE customer_id = 2 AND space_id IN (0, {space})"
    ));
}

/// Milliseconds, in the order of the table's rows. `spaces` is how many have been filled.
fn measure(stack: &Stack, spaces: u32) -> [f64; 4] {
    // Otherwise PostgreSQL could do these in the middle of a measurement.
    stack.database.query("VACUUM ANALYZE");
    stack.database.query("CHECKPOINT");
    let api = &stack.api;
    let mut dice = Dice(1);
    let origin = stack.origin.file("page", "text");
    let batches = (0..9).map(|round| {
        let member = |number| {
            json!({
                "id": format!("new-{spaces}-{round}-{number}"),
                "space": 1,
                "mediaType": "text/plain",
                "origin": origin,
                "string1": "new",
            })
        };
        let members: Vec<_> = (0..250).map(member).collect();
        let mut batch = String::new();
        let time = milliseconds(|| {
            batch = api.post("C/queue", json!({ "member": members })).is(201).id();
        });
        api.finished(&batch).has(json!({ "errors": 0 }));
        time
    });
    let batch = median(batches);
    let gets = timings(1000, |_| {
        let space = 2 + dice.below(spaces);
        let page = 1 + dice.below(PER_SPACE);
        api.get(&format!("C/spaces/{space}/images/page-{page}")).is(200)
    });
    let query = |dice: &mut Dice| {
        let space = 2 + dice.below(spaces);
        let book = dice.below(PER_SPACE / 100);
        format!("C/allImages?string1=book-{space}-{book}")
    };
    // A query that found nothing would be fast too.
    api.get(&query(&mut dice)).has(json!({ "totalItems": 100, "pageSize": 100 }));
    let queries = timings(500, |_| api.get(&query(&mut dice)).is(200));
    api.get("C/spaces/2/images?page=1000").says("page-100000");
    let last_pages = timings(20, |_| api.get("C/spaces/2/images?page=1000").is(200));
    [batch, percentile(gets, 0.95), percentile(queries, 0.95), median(last_pages)]
}

pub fn run() {
    let stack = Stack::start();
    stack.ingest("model", Picture::pattern(1500, 2000).png(), json!({}));
    fill(&stack, 2, PER_SPACE);
    let small = measure(&stack, 1);
    (3..12).for_each(|space| fill(&stack, space, PER_SPACE));
    let large = measure(&stack, 10);

    heading(&["Milliseconds", "100,000 assets", "1,000,000 assets", "Growth"]);
    let names = [
        "A batch of 250 accepted, median",
        "GET of an asset, p95",
        "A `string1` page of 100, p95",
        "The last page of a 100,000-asset space, median",
    ];
    for (name, (small, large)) in names.into_iter().zip(small.into_iter().zip(large)) {
        let growth = large / small;
        row!("{name}", "{small:.1}", "{large:.1}", "{growth:.2}×");
    }
    let middle = median(timings(20, |_| stack.api.get("C/spaces/2/images?page=500").is(200)));
    println!("\nThe middle page of that space, which is the slowest: {middle:.1} ms.");
    let bytes =
        stack.database.query("SELECT pg_total_relation_size('assets') / count(*) FROM assets");
    println!("An asset's row and its index entries: {bytes} bytes.");
}
