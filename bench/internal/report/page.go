package report

import (
	"embed"
	"encoding/base64"
	"html/template"
	"io"

	"pgbrief.example/pgbrief/internal/page"
)

//go:embed page.html
var files embed.FS

var resultsPage = page.Template(template.FuncMap{
	"display": Display,
	"isText":  func(cell any) bool { _, is := cell.(string); return is },
	"image":   image,
}, files, "page.html")

// WritePage writes results as one HTML file that needs nothing else.
func WritePage(w io.Writer, results []*Result) error {
	return page.Write(w, resultsPage, page.Head{
		Title: "Experiments",
		Subtitle: "The workloads are synthetic, or derived from TPC-H and the Star Schema Benchmark. They do not comply " +
			"with either specification, and these results are not comparable with published ones.",
	}, results)
}

// image embeds a chart as a picture of fixed width. Its panels would be
// unreadable if they shrank to a phone's width, so there it scrolls.
func image(chart Chart, table *Table) (template.URL, error) {
	svg, err := chart.svg(table)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)), err
}
