package report

import (
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Okabe and Ito's colours stay apart for colour-blind readers.
var (
	colors = []color.RGBA{
		{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
		{230, 159, 0, 255}, {86, 180, 233, 255}, {80, 80, 80, 255},
	}
	shapes = []draw.GlyphDrawer{
		draw.CircleGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{}, draw.CrossGlyph{}, draw.PlusGlyph{}, draw.RingGlyph{}, draw.BoxGlyph{},
	}
)

func glyphOf(series int) draw.GlyphStyle {
	// Rising sizes keep series that coincide visible.
	radius := 2.2 + 0.5*vg.Length(min(series, 4))
	return draw.GlyphStyle{Color: colors[series%len(colors)], Shape: shapes[series%len(shapes)], Radius: radius}
}

func addGrid(p *plot.Plot) {
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 225}
	p.Add(grid)
}

func (c Chart) addLines(p *plot.Plot, panel *panel, names []string) error {
	const mostGlyphs = 25
	addGrid(p)
	for _, s := range panel.series {
		var points plotter.XYs
		for i, cell := range s.xs {
			if x, isNumber := cell.(float64); isNumber && (x > 0 || !c.LogX) {
				points = append(points, plotter.XY{X: x, Y: s.values[i]})
			}
		}
		line, glyphs, err := plotter.NewLinePoints(points)
		if err != nil {
			return err
		}
		glyphs.GlyphStyle = glyphOf(slices.Index(names, s.name))
		line.Color, line.Width = glyphs.Color, 1.3
		p.Add(line)
		if len(points) <= mostGlyphs {
			p.Add(glyphs)
		}
	}
	scale(&p.X, c.LogX)
	scale(&p.Y, c.LogY)
	return nil
}

// scale gives an axis room around its data, so that noise does not fill it.
func scale(axis *plot.Axis, logarithmic bool) {
	if axis.Min > axis.Max {
		return
	}
	if logarithmic {
		axis.Min, axis.Max = axis.Min/1.2, axis.Max*1.2
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		return
	}
	margin := max(0.03*(axis.Max-axis.Min), 0.01*math.Abs(axis.Max))
	axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
	axis.Tick.Marker = plot.TickerFunc(linearTicks)
}

// linearTicks marks multiples of a round step.
func linearTicks(low, high float64) []plot.Tick {
	if high <= low {
		return nil
	}
	step := math.Pow(10, math.Floor(math.Log10((high-low)/6)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if (high-low)/(step*factor) <= 6 {
			step *= factor
			break
		}
	}
	var ticks []plot.Tick
	for n := math.Ceil(low / step); n*step <= high; n++ {
		ticks = append(ticks, tick(n*step))
	}
	return ticks
}

// logTicks marks powers of ten, with 2 and 5 between them where they are few.
func logTicks(low, high float64) []plot.Tick {
	decades := math.Log10(high / low)
	if decades < 0.7 {
		return linearTicks(low, high)
	}
	factors, stride := []float64{1}, max(1, int(decades/4))
	if decades < 2.5 {
		factors = []float64{1, 2, 5}
	}
	var ticks []plot.Tick
	for power := int(math.Floor(math.Log10(high))); math.Pow10(power+1) > low; power -= stride {
		for _, factor := range factors {
			if value := factor * math.Pow10(power); value >= low && value <= high {
				ticks = append(ticks, tick(value))
			}
		}
	}
	return ticks
}

func tick(value float64) plot.Tick {
	shown, unit := value, ""
	switch {
	case value == 0:
		shown = 0 // not minus zero
	case value >= 1e6:
		shown, unit = value/1e6, "M"
	case value >= 1e4:
		shown, unit = value/1e3, "k"
	}
	return plot.Tick{Value: value, Label: strconv.FormatFloat(shown, 'g', 5, 64) + unit}
}

// labels lists a panel's distinct x values as text.
func (p *panel) labels() []string {
	var labels []string
	for _, s := range p.series {
		for _, x := range s.xs {
			if label := Display(x); !slices.Contains(labels, label) {
				labels = append(labels, label)
			}
		}
	}
	return labels
}

func addBars(p *plot.Plot, panel *panel, names []string) error {
	addGrid(p)
	labels := panel.labels()
	width := min(34, 0.7*(chartWidth-80)/vg.Length(len(labels)*len(names)))
	for _, s := range panel.series {
		heights := make(plotter.Values, len(labels))
		for i, x := range s.xs {
			heights[slices.Index(labels, Display(x))] = s.values[i]
		}
		bars, err := plotter.NewBarChart(heights, width)
		if err != nil {
			return err
		}
		place := slices.Index(names, s.name)
		bars.Color, bars.LineStyle.Width = glyphOf(place).Color, 0
		bars.Offset = width * (vg.Length(place) - vg.Length(len(names)-1)/2)
		p.Add(bars)
	}
	p.NominalX(labels...)
	p.X.Min, p.X.Max, p.Y.Max = -0.4, float64(len(labels))-0.6, p.Y.Max*1.05
	p.Y.Tick.Marker = plot.TickerFunc(linearTicks)
	return nil
}

// heatGrid shows a panel's series as rows. Every series has every x.
type heatGrid struct{ *panel }

func (g heatGrid) Dims() (columns, rows int) { return len(g.series[0].values), len(g.series) }
func (g heatGrid) X(column int) float64      { return float64(column) }
func (g heatGrid) Y(row int) float64         { return float64(row) }

func (g heatGrid) Z(column, row int) float64 {
	if values := g.series[row].values; column < len(values) {
		return values[column]
	}
	return 0
}

// blues runs from white to a blue on which black text can still be read.
type blues struct{}

func (blues) Colors() []color.Color {
	shades := make([]color.Color, 32)
	for i := range uint8(32) {
		shades[i] = color.RGBA{R: 255 - 7*i, G: 255 - 4*i, B: 255 - i, A: 255}
	}
	return shades
}

// addHeat gives all panels one colour scale, so that they can be compared.
func addHeat(p *plot.Plot, panel *panel, all []*panel) error {
	heat := plotter.NewHeatMap(heatGrid{panel}, blues{})
	heat.Min, heat.Max = 0, math.SmallestNonzeroFloat32
	for _, other := range all {
		for _, s := range other.series {
			heat.Max = max(heat.Max, slices.Max(s.values))
		}
	}
	var cells plotter.XYLabels
	var rows []string
	for row, s := range panel.series {
		rows = append(rows, s.name)
		for column, value := range s.values {
			cells.XYs = append(cells.XYs, plotter.XY{X: float64(column), Y: float64(row)})
			cells.Labels = append(cells.Labels, strconv.FormatFloat(value, 'f', 1, 64))
		}
	}
	figures, err := plotter.NewLabels(cells)
	if err != nil {
		return err
	}
	for i := range figures.TextStyle {
		style := &figures.TextStyle[i]
		style.Font, style.XAlign, style.YAlign = font.From(typeface, 9), draw.XCenter, draw.YCenter
	}
	p.Add(heat, figures)
	p.NominalX(panel.labels()...)
	p.NominalY(rows...)
	return nil
}
