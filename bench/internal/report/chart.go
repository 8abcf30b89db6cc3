package report

import (
	"bytes"
	"fmt"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// The kinds of chart.
const (
	Lines = "lines"
	Bars  = "bars"
	// Heat colours a grid of X by Series with the value of Y.
	Heat = "heat"
)

// Chart says how to draw a table. X, Y, Series and Panel name its columns.
type Chart struct {
	// Name becomes part of a file name.
	Name string `json:"name"`
	Kind string `json:"kind"`
	X    string `json:"x"`
	// Y has one column, or several, which then become the series.
	Y      []string `json:"y"`
	Series string   `json:"series,omitempty"`
	// Panel gives each of its values a plot of its own.
	Panel string `json:"panel,omitempty"`
	LogX  bool   `json:"log_x,omitempty"`
	LogY  bool   `json:"log_y,omitempty"`
}

// series is a named list of points, whose x may be a number or a label.
type series struct {
	name   string
	xs     []any
	values []float64
}

type panel struct {
	title  string
	series []*series
}

// arrange sorts a table's cells into panels and series, in order of appearance.
// It also returns the names of all series.
func (c Chart) arrange(table *Table) (panels []*panel, names []string) {
	label := func(row []any, column string) string {
		if column == "" {
			return ""
		}
		return Display(table.Cell(row, column))
	}
	for _, row := range table.Rows {
		for _, column := range c.Y {
			value, known := table.Cell(row, column).(float64)
			if !known || c.LogY && value <= 0 {
				continue
			}
			title, name := label(row, c.Panel), label(row, c.Series)
			if len(c.Y) > 1 && c.Series != "" {
				title = column
			} else if len(c.Y) > 1 {
				name = column
			}
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
			p := findOrAdd(&panels, &panel{title: title}, func(p *panel) bool { return p.title == title })
			s := findOrAdd(&p.series, &series{name: name}, func(s *series) bool { return s.name == name })
			s.xs, s.values = append(s.xs, table.Cell(row, c.X)), append(s.values, value)
		}
	}
	return panels, names
}

func findOrAdd[T any](items *[]T, fresh T, matches func(T) bool) T {
	if at := slices.IndexFunc(*items, matches); at >= 0 {
		return (*items)[at]
	}
	*items = append(*items, fresh)
	return fresh
}

const (
	chartWidth   vg.Length = 660
	panelHeight  vg.Length = 215
	legendHeight vg.Length = 20
)

var typeface = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}

func (c Chart) svg(table *Table) ([]byte, error) {
	panels, names := c.arrange(table)
	across := max(1, min(len(panels), 3))
	if len(panels) == 4 {
		across = 2
	}
	if c.Kind == Bars {
		across = 1
	}
	down := max(1, (len(panels)+across-1)/across)
	canvas := vgsvg.New(chartWidth, vg.Length(down)*panelHeight+legendHeight)
	whole := draw.New(canvas)
	background := plot.New()
	background.HideAxes()
	background.Draw(whole)

	tiles := draw.Tiles{Rows: down, Cols: across, PadX: 14, PadY: 10, PadTop: 6, PadRight: 12, PadLeft: 4, PadBottom: legendHeight + 4}
	for i, panel := range panels {
		p := c.newPlot(panel.title)
		var err error
		switch c.Kind {
		case Lines:
			err = c.addLines(p, panel, names)
		case Bars:
			err = addBars(p, panel, names)
		case Heat:
			err = addHeat(p, panel, panels)
		default:
			err = fmt.Errorf("unknown kind %q", c.Kind)
		}
		if err != nil {
			return nil, fmt.Errorf("drawing the chart %s: %w", c.Name, err)
		}
		p.Draw(tiles.At(whole, i%across, i/across))
	}
	if c.Kind != Heat && len(names) > 1 {
		c.drawLegend(whole, names)
	}
	var svg bytes.Buffer
	if _, err := canvas.WriteTo(&svg); err != nil {
		return nil, err
	}
	// Arial and Helvetica have the widths of the font by which the text was laid out.
	return bytes.ReplaceAll(svg.Bytes(), []byte("Liberation Sans"), []byte("Liberation Sans,Arial,Helvetica,sans-serif")), nil
}

func (c Chart) newPlot(title string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font = title, font.From(typeface, 11)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = typeface, font.From(typeface, 9)
	}
	if c.Kind != Heat {
		p.X.Label.Text = c.X
	}
	if c.Kind != Heat && len(c.Y) == 1 {
		p.Y.Label.Text = c.Y[0]
	}
	return p
}

// drawLegend writes the names in one row below the panels, where it hides no data.
func (c Chart) drawLegend(whole draw.Canvas, names []string) {
	style := c.newPlot("").X.Label.TextStyle
	style.XAlign, style.YAlign = draw.XLeft, draw.YCenter
	at := vg.Point{X: 44, Y: legendHeight / 2}
	for i, name := range names {
		glyph := glyphOf(i)
		if c.Kind == Bars {
			glyph.Shape = draw.BoxGlyph{}
		}
		glyph.Radius = 4
		whole.DrawGlyph(glyph, at)
		whole.FillText(style, at.Add(vg.Point{X: 8, Y: 1}), name)
		at.X += style.Width(name) + 26
	}
}
