// Package page is the shell of every HTML report: one file that asks the
// network for nothing, follows the reader's theme and fits a narrow screen.
package page

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"regexp"

	"pgbrief.example/pgbrief/internal/render"
)

var (
	//go:embed shell.html
	shell string
	//go:embed style.css
	style string
	//go:embed script.js
	script string
)

// Head is the top of a page.
type Head struct{ Title, Subtitle string }

// Template returns the shell around the "body" that the files define. Besides
// funcs they may use "text", through which all untrusted text must pass.
func Template(funcs template.FuncMap, files fs.FS, patterns ...string) *template.Template {
	t := template.New("shell").Funcs(template.FuncMap{"text": render.Text}).Funcs(funcs)
	return template.Must(template.Must(t.Parse(shell)).ParseFS(files, patterns...))
}

// Write writes a page whose body is given data. Its policy lets no script run
// but our own, should any text ever escape its quoting.
func Write(w io.Writer, t *template.Template, head Head, data any) error {
	hash := sha256.Sum256([]byte(script))
	return t.Execute(w, map[string]any{
		"Head": head, "Data": data, "Style": template.CSS(style), "Script": template.JS(script),
		"Policy": fmt.Sprintf("default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-%s'",
			base64.StdEncoding.EncodeToString(hash[:])),
	})
}

var (
	svgProlog = regexp.MustCompile(`(?s)^.*?<svg .*?(viewBox="[^"]*").*?>`)
	svgFont   = regexp.MustCompile(`font-family:[^;]*;font-variant:[^;]*;font-weight:normal;font-style:normal;`)
	// themed maps the colours that charts are drawn in to the theme's.
	themed = map[string]string{"#000000": "muted", "#FFFFFF": "surface", "#DDDDDD": "line", "#98A2B3": "before", "#0B7A75": "accent"}
)

// Inline makes a gonum SVG part of a page, as wide as its container and in the theme's colours.
func Inline(svg []byte, alt string) template.HTML {
	svg = svgFont.ReplaceAll(svg, nil)
	for colour, name := range themed {
		for _, property := range []string{"fill:", "stroke:"} {
			svg = bytes.ReplaceAll(svg, []byte(property+colour), []byte(property+"var(--"+name+")"))
		}
	}
	prolog := svgProlog.FindSubmatch(svg)
	return template.HTML(fmt.Sprintf(`<svg class="chart" role="img" aria-label="%s" %s>%s`,
		template.HTMLEscapeString(render.Line(alt, 0)), prolog[1], svg[len(prolog[0]):]))
}
