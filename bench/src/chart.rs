//! The bar chart of `docs/performance.md`.

use std::fmt::Write;

const COLOURS: [&str; 3] = ["#1f5fbf", "#8a93a0", "#c9803a"];
const LEFT: f64 = 150.0;
const LONGEST_BAR: f64 = 460.0;

/// Draws a group of bars for each kind of request, with a bar for each server's rate.
pub fn write(servers: &[&str; 3], groups: &[(String, [f64; 3])]) {
    let height = 40 + 104 * groups.len();
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 690 {height}\" \
         font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">\n\
         <rect width=\"690\" height=\"{height}\" fill=\"#fff\"/>\n\
         <text x=\"12\" y=\"24\" font-size=\"15\">Requests a second on one core</text>\n"
    );
    for (top, (name, rates)) in (58..).step_by(104).zip(groups) {
        let _ = writeln!(svg, r#"<text x="12" y="{top}" font-weight="bold">{name}</text>"#);
        // Each group has its own scale.
        let highest_rate = rates.iter().copied().fold(0.0, f64::max);
        for (index, rate) in rates.iter().enumerate() {
            let server = servers[index];
            let colour = COLOURS[index];
            let y = top + 10 + 22 * index;
            let baseline = y + 13;
            let length = rate / highest_rate * LONGEST_BAR;
            let figure_x = LEFT + length + 6.0;
            let _ = write!(svg, r#"<text x="12" y="{baseline}">{server}</text>"#);
            let _ = write!(
                svg,
                r#"<rect x="{LEFT}" y="{y}" width="{length:.1}" height="17" fill="{colour}"/>"#
            );
            let _ = writeln!(svg, r#"<text x="{figure_x:.1}" y="{baseline}">{rate:.0}</text>"#);
        }
    }
    let path = vitrine_harness::project().join("target/performance.svg");
    std::fs::write(path, svg + "</svg>\n").unwrap();
    println!("The chart is in target/performance.svg.");
}
