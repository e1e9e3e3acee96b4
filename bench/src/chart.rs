//! The bar chart of `docs/performance.md`.

use std::fmt::Write;

const COLOURS: [&str; 3] = ["#1f5fbf", "#8a93a0", "#c9803a"];
const LEFT: f64 = 150.0;
const LONGEST_BAR: f64 = 460.0;

/// Each group has its own scale.
pub fn write(servers: &[&str; 3], groups: &[(&str, [f64; 3])]) {
    let height = 40 + 104 * groups.len();
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 690 {height}\" font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">
<rect width=\"690\" height=\"{height}\" fill=\"#fff\"/>
<text x=\"12\" y=\"24\" font-size=\"15\">Requests a second on one core</text>\n"
    );
    for (top, (name, rates)) in (58..).step_by(104).zip(groups) {
        let _ = writeln!(svg, "<text x=\"12\" y=\"{top}\" font-weight=\"bold\">{name}</text>");
        let most = rates.iter().copied().fold(0.0, f64::max);
        for (y, ((server, colour), rate)) in
            (top + 10..).step_by(22).zip(servers.iter().zip(COLOURS).zip(rates))
        {
            let length = rate / most * LONGEST_BAR;
            let line = y + 13;
            let _ = writeln!(
                svg,
                "<text x=\"12\" y=\"{line}\">{server}</text><rect x=\"{LEFT}\" y=\"{y}\" width=\"{length:.1}\" height=\"17\" fill=\"{colour}\"/><text x=\"{:.1}\" y=\"{line}\">{rate:.0}</text>",
                LEFT + length + 6.0
            );
        }
    }
    std::fs::write(vitrine_harness::project().join("target/performance.svg"), svg + "</svg>\n")
        .unwrap();
    println!("The chart is in target/performance.svg.");
}
