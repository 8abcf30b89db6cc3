// Package report holds what an experiment found, and writes it as JSON, CSV,
// SVG charts and one HTML page.
package report

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"pgbrief.example/pgbrief/internal/atomicfile"
)

// Format is the version of a Result's JSON.
const Format = 1

// Result is what one experiment found, and under which conditions.
type Result struct {
	Format     int       `json:"format"`
	Experiment string    `json:"experiment"`
	Title      string    `json:"title"`
	Finished   time.Time `json:"finished"`
	// Settings and Hardware are what somebody needs to repeat the experiment.
	Settings map[string]string `json:"settings"`
	Hardware Hardware          `json:"hardware"`
	Tables   []*Table          `json:"tables"`
}

// Table is a set of figures. A cell is a string, a float64, a bool, or nil
// where there is no figure.
type Table struct {
	Name    string   `json:"name"`
	Title   string   `json:"title"`
	Method  string   `json:"method"`
	Columns []string `json:"columns"`
	Rows    [][]any  `json:"rows"`
	Charts  []Chart  `json:"charts,omitempty"`
}

// NewTable adds a table. Its name becomes part of file names.
func (r *Result) NewTable(name, title, method string, columns ...string) *Table {
	table := &Table{Name: name, Title: title, Method: method, Columns: columns}
	r.Tables = append(r.Tables, table)
	return table
}

// Add appends a row. It gives each cell the type that it would have after
// reading the JSON, so that a saved result is drawn like a new one.
func (t *Table) Add(cells ...any) {
	if len(cells) != len(t.Columns) {
		panic(fmt.Sprintf("table %s has %d columns, not %d", t.Name, len(t.Columns), len(cells)))
	}
	for i, cell := range cells {
		switch value := cell.(type) {
		case int:
			cells[i] = float64(value)
		case int64:
			cells[i] = float64(value)
		case float64:
			if math.IsNaN(value) || math.IsInf(value, 0) {
				cells[i] = nil
			}
		case string, bool, nil:
		default:
			cells[i] = fmt.Sprint(value)
		}
	}
	t.Rows = append(t.Rows, cells)
}

// Cell returns a row's value in the named column, or nil if there is none.
func (t *Table) Cell(row []any, column string) any {
	if at := slices.Index(t.Columns, column); at >= 0 && at < len(row) {
		return row[at]
	}
	return nil
}

// Save writes the result into a directory: a CSV file for each table, an SVG
// file for each chart, and last the JSON.
func (r *Result) Save(directory string) error {
	write := func(name string, fill func(io.Writer) error) error {
		return atomicfile.Write(filepath.Join(directory, name), fill)
	}
	for _, table := range r.Tables {
		if err := write(r.Experiment+"-"+table.Name+".csv", table.writeCSV); err != nil {
			return err
		}
		for _, chart := range table.Charts {
			svg, err := chart.svg(table)
			if err != nil {
				return err
			}
			err = write(r.Experiment+"-"+chart.Name+".svg", func(w io.Writer) error {
				_, err := w.Write(svg)
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	return write(r.Experiment+".json", func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(r)
	})
}

// Read reads the JSON that Save wrote.
func Read(r io.Reader) (*Result, error) {
	var result Result
	decoder := json.NewDecoder(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	if err := decoder.Decode(&result); err != nil {
		return nil, fmt.Errorf("not an experiment's result: %w", err)
	}
	if decoder.More() {
		return nil, fmt.Errorf("text follows the result of %q", result.Experiment)
	}
	if result.Format != Format {
		return nil, fmt.Errorf("the result has format %d, and this version reads format %d", result.Format, Format)
	}
	if slices.Contains(result.Tables, nil) {
		return nil, fmt.Errorf("the result of %q has an empty table", result.Experiment)
	}
	return &result, nil
}

func (t *Table) writeCSV(w io.Writer) error {
	records := [][]string{nil}
	for _, column := range t.Columns {
		records[0] = append(records[0], csvField(column))
	}
	for _, row := range t.Rows {
		record := make([]string, len(row))
		for i, cell := range row {
			record[i] = csvField(cell)
		}
		records = append(records, record)
	}
	return csv.NewWriter(w).WriteAll(records)
}

// csvField marks text that a spreadsheet would take for a formula.
func csvField(cell any) string {
	switch value := cell.(type) {
	case nil:
		return ""
	case float64:
		return strconv.FormatFloat(value, 'g', 9, 64)
	}
	text := fmt.Sprint(cell)
	if start := strings.TrimLeft(text, " "); start != "" && strings.ContainsRune("=+-@\t\r\n", rune(start[0])) {
		return "'" + text
	}
	return text
}

// Display shows a cell with as many digits as a reader can use.
func Display(cell any) string {
	switch value := cell.(type) {
	case nil:
		return "–"
	case bool:
		if value {
			return "yes"
		}
		return "no"
	case float64:
		switch size := math.Abs(value); {
		case size >= 1000 || size == math.Trunc(size):
			return strconv.FormatFloat(value, 'f', 0, 64)
		case size >= 1:
			return strconv.FormatFloat(value, 'g', 4, 64)
		default:
			return strconv.FormatFloat(value, 'g', 3, 64)
		}
	}
	return fmt.Sprint(cell)
}
