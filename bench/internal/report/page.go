package report

import (
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
)

//go:embed page.html
var pageSource string

var page = template.Must(template.New("page").Funcs(template.FuncMap{
	"display": Display,
	"isText":  func(cell any) bool { _, is := cell.(string); return is },
	"image":   image,
}).Parse(pageSource))

// WritePage writes results as one HTML file that needs nothing else.
func WritePage(w io.Writer, results []*Result) error { return page.Execute(w, results) }

// image embeds a chart as a picture, in which no script could run.
func image(chart Chart, table *Table) (template.URL, error) {
	svg, err := chart.svg(table)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)), err
}
