//! The gap and the residuals by iteration, as an SVG picture.

use std::error::Error;

use loewner::Iteration;
use plotters::prelude::*;

const WIDTH: u32 = 720;
const HEIGHT: u32 = 420;
const FONT: &str = "sans-serif";
const LABEL_SIZE: u32 = 16;
const TITLE_SIZE: u32 = 20;
/// A log scale has no zero, so smaller values are drawn here.
const FLOOR: f64 = 1e-17;
const CEILING: f64 = 1e100;

type Series = (&'static str, RGBColor, fn(&Iteration) -> Option<f64>);

/// The colours are Okabe and Ito's, which colour-blind readers can tell apart.
const SERIES: [Series; 3] = [
    ("relative gap", RGBColor(0, 114, 178), gap),
    ("primal residual", RGBColor(213, 94, 0), |step| step.primal_residual),
    ("dual residual", RGBColor(0, 158, 115), |step| step.dual_residual),
];

fn gap(step: &Iteration) -> Option<f64> {
    let (primal, dual) = step.primal_objective.zip(step.dual_objective)?;
    Some((primal - dual).abs() / (1.0 + primal.abs() + dual.abs()))
}

pub fn svg(title: &str, steps: &[Iteration]) -> Result<String, Box<dyn Error>> {
    let lines = SERIES.map(|(_, _, value)| {
        let known =
            steps.iter().filter_map(|step| Some((step.iteration, value(step).filter(|v| !v.is_nan())?)));
        known.map(|(at, value)| (at, value.clamp(FLOOR, CEILING))).collect::<Vec<_>>()
    });
    let (low, high) = lines
        .iter()
        .flatten()
        .fold((1e-8_f64, 1_f64), |(low, high), point| (low.min(point.1), high.max(point.1)));
    let first = steps.first().map_or(1, |step| step.iteration);
    let last = steps.last().map_or(1, |step| step.iteration).max(first + 1);

    let mut text = String::new();
    {
        let area = SVGBackend::with_string(&mut text, (WIDTH, HEIGHT)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(title.replace(char::is_control, " "), (FONT, TITLE_SIZE))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(56)
            .build_cartesian_2d(first..last, (0.5 * low..2.0 * high).log_scale())?;
        chart
            .configure_mesh()
            // With a limit of 0, plotters never finishes placing these lines. They are hidden instead.
            .max_light_lines(1)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, LABEL_SIZE))
            .x_desc("iteration")
            .y_label_formatter(&|value| format!("{value:.0e}"))
            .draw()?;
        for ((name, colour, _), points) in SERIES.into_iter().zip(lines) {
            let style = colour.stroke_width(2);
            chart
                .draw_series(LineSeries::new(points, style))?
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .label_font((FONT, LABEL_SIZE))
            .background_style(WHITE.mix(0.85))
            .draw()?;
        area.present()?;
    }
    Ok(text)
}
