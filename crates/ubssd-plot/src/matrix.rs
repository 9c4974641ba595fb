//! Hinton diagrams and heat maps.

use faer::{Mat, MatRef};

use crate::{
    axis::drawable,
    figure::Draw,
    svg::{Anchor, Area, Canvas, FONT_SIZE, INK, MUTED, Path, colour},
    text::{fit, number, width},
};

/// A larger matrix is shown by the strongest entry of each patch.
const MOST_CELLS: usize = 100;
/// Shades of each sign.
const LEVELS: i32 = 24;

/// A picture of a matrix. Past 100 rows or columns, each cell shows the strongest entry of a patch.
#[derive(Debug, Clone)]
#[must_use]
pub struct MatrixPlot {
    /// Divided by `peak`.
    cells: Mat<f64>,
    peak: f64,
    shape: (usize, usize),
    hinton: bool,
    row_groups: Vec<usize>,
    column_groups: Vec<usize>,
    row_names: Vec<String>,
    labels: (String, String),
}

impl MatrixPlot {
    /// Squares whose area is the size of the entry: dark if it is positive, orange if negative.
    pub fn hinton(matrix: MatRef<'_, f64>) -> Self {
        Self { hinton: true, ..Self::heat_map(matrix) }
    }

    /// Shades from white at zero to blue for positive entries and orange for negative, with a key.
    pub fn heat_map(matrix: MatRef<'_, f64>) -> Self {
        let shape = matrix.shape();
        let mut cells = Mat::<f64>::zeros(shape.0.min(MOST_CELLS), shape.1.min(MOST_CELLS));
        for (j, column) in matrix.col_iter().enumerate() {
            for (i, &value) in column.iter().enumerate() {
                let at = (i * cells.nrows() / shape.0, j * cells.ncols() / shape.1);
                if drawable(value) && value.abs() > cells[at].abs() {
                    cells[at] = value;
                }
            }
        }
        let peak = cells.norm_max();
        Self {
            cells: cells / peak.max(f64::MIN_POSITIVE),
            peak,
            shape,
            hinton: false,
            row_groups: Vec::new(),
            column_groups: Vec::new(),
            row_names: Vec::new(),
            labels: Default::default(),
        }
    }

    /// Rules lines between blocks of rows and of columns with these sizes.
    pub fn blocks(self, row_groups: &[usize], column_groups: &[usize]) -> Self {
        Self { row_groups: row_groups.to_vec(), column_groups: column_groups.to_vec(), ..self }
    }

    /// Names the rows, as many as there is room for.
    pub fn row_names<N: ToString>(self, names: impl IntoIterator<Item = N>) -> Self {
        Self { row_names: names.into_iter().map(|name| name.to_string()).collect(), ..self }
    }

    /// Says what the columns (x) and the rows (y) are.
    pub fn labels(self, x: impl Into<String>, y: impl Into<String>) -> Self {
        Self { labels: (x.into(), y.into()), ..self }
    }

    fn cell(&self, area: Area, row: usize, column: usize) -> Area {
        let (width, height) =
            (area.width / self.cells.ncols() as f64, area.height / self.cells.nrows() as f64);
        Area {
            left: area.left + width * column as f64,
            top: area.top + height * row as f64,
            width,
            height,
        }
    }

    fn squares(&self, canvas: &mut Canvas, area: Area) {
        let (mut positive, mut negative) = (Path::default(), Path::default());
        for (j, column) in self.cells.col_iter().enumerate() {
            for (i, value) in column.iter().enumerate() {
                let cell = self.cell(area, i, j).with_aspect(1.0);
                let side = 0.9 * cell.width * value.abs().sqrt();
                if side >= 0.2 {
                    let (x, y) = cell.centre();
                    let square = Area {
                        left: x - side / 2.0,
                        top: y - side / 2.0,
                        width: side,
                        height: side,
                    };
                    if *value > 0.0 { &mut positive } else { &mut negative }.rectangle(square);
                }
            }
        }
        canvas.fill(&positive, INK);
        canvas.fill(&negative, colour(1));
    }

    fn shades(&self, canvas: &mut Canvas, area: Area) {
        let mut paths: Vec<_> = (-LEVELS..=LEVELS).map(|_| Path::default()).collect();
        for (i, row) in self.cells.row_iter().enumerate() {
            let levels: Vec<_> =
                row.iter().map(|value| (value * f64::from(LEVELS)).round() as i32).collect();
            let mut column = 0;
            for run in levels.chunk_by(|a, b| a == b) {
                let first = self.cell(area, i, column);
                let strip = Area { width: first.width * run.len() as f64, ..first };
                paths[(run[0] + LEVELS) as usize].rectangle(strip);
                column += run.len();
            }
        }
        for (path, level) in paths.iter().zip(-LEVELS..).filter(|(_, level)| *level != 0) {
            paint(canvas, path, level);
        }
    }

    fn key(&self, canvas: &mut Canvas, area: Area) {
        let lowest =
            if self.cells.as_ref().min().is_some_and(|least| least < 0.0) { -LEVELS } else { 0 };
        let bar = Area { left: area.right() + 8.0, width: 9.0, ..area };
        let height = bar.height / f64::from(LEVELS - lowest + 1);
        for level in lowest..=LEVELS {
            let mut path = Path::default();
            path.rectangle(Area {
                top: bar.top + height * f64::from(LEVELS - level),
                height,
                ..bar
            });
            paint(canvas, &path, level);
        }
        canvas.outline(bar, MUTED);
        let least = self.peak * f64::from(lowest / LEVELS);
        for (value, y) in [(self.peak, bar.top + 5.0), (least, bar.bottom() - 5.0)] {
            canvas.text((bar.right() + 4.0, y), Anchor::Start, &number(value, 2), "");
        }
    }

    fn boundaries(&self, canvas: &mut Canvas, area: Area) {
        let mut path = Path::default();
        for x in cuts(&self.column_groups, self.shape.1, area.width) {
            path.move_to(area.left + x, area.top).line_to(area.left + x, area.bottom());
        }
        for y in cuts(&self.row_groups, self.shape.0, area.height) {
            path.move_to(area.left, area.top + y).line_to(area.right(), area.top + y);
        }
        canvas.stroke(&path, "#999", 0.6, "");
        canvas.outline(area, MUTED);
    }
}

/// The places between groups along a side; none if they would crowd out the picture.
fn cuts(groups: &[usize], total: usize, length: f64) -> impl Iterator<Item = f64> {
    let ends = groups.iter().scan(0.0, move |end, &size| {
        *end += size as f64 / total as f64;
        Some(*end)
    });
    let roomy = length / groups.len() as f64 >= 6.0;
    ends.filter(move |&end| roomy && end < 1.0 - 1e-9).map(move |end| end * length)
}

fn paint(canvas: &mut Canvas, path: &Path, level: i32) {
    let darkest = if level < 0 { [166.0, 60.0, 0.0] } else { [0.0, 70.0, 135.0] };
    let depth = f64::from(level.abs()) / f64::from(LEVELS);
    let [r, g, b] = darkest.map(|dark: f64| (255.0 + depth * (dark - 255.0)) as u8);
    // Smoothed edges would show as hairlines between cells.
    canvas.path(path, &format!(r##"fill="#{r:02x}{g:02x}{b:02x}" shape-rendering="crispEdges""##));
}

impl Draw for MatrixPlot {
    fn draw(&self, canvas: &mut Canvas, panel: Area) {
        let (rows, columns) = (self.shape.0.max(1) as f64, self.shape.1.max(1) as f64);
        let room = |label: &str| if label.is_empty() { 0.0 } else { FONT_SIZE + 7.0 };
        let widest =
            self.row_names.iter().map(|name| width(name, FONT_SIZE) + 5.0).fold(0.0, f64::max);
        let names = widest.min(panel.width / 4.0);
        let key = if self.hinton { 0.0 } else { 22.0 + width(&number(-self.peak, 2), FONT_SIZE) };
        let mut area = panel.inset(room(&self.labels.1) + names, 0.0, key, room(&self.labels.0));
        if self.hinton || rows == columns {
            area = area.with_aspect(columns / rows);
        }
        if self.hinton {
            self.squares(canvas, area);
        } else {
            self.shades(canvas, area);
            self.key(canvas, area);
        }
        self.boundaries(canvas, area);
        let stride = (FONT_SIZE * rows / area.height).ceil() as usize;
        for (row, name) in
            self.row_names.iter().take(self.shape.0).enumerate().step_by(stride.max(1))
        {
            let at = (area.left - 5.0, area.top + area.height * (row as f64 + 0.5) / rows);
            canvas.text(at, Anchor::End, &fit(name, FONT_SIZE, names - 4.9), "");
        }
        canvas.text((area.centre().0, area.bottom() + 12.0), Anchor::Middle, &self.labels.0, "");
        canvas.upright_text((area.left - names - 14.0, area.centre().1), &self.labels.1);
    }
}
