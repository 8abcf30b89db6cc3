// Package gen holds what the generators share: random streams, the value
// domains of the TPC-H specification, and rows in COPY's text format.
package gen

import (
	"io"
	"math"
	"strconv"
)

// Dataset is a schema and the means to fill it.
type Dataset struct {
	// Schema creates the tables, without keys.
	Schema string
	Tables []Table
}

// TableNames lists the tables in the order of loading.
func (d Dataset) TableNames() []string {
	names := make([]string, len(d.Tables))
	for i, table := range d.Tables {
		names[i] = table.Name
	}
	return names
}

// Table generates the rows of one table.
type Table struct {
	Name string
	// Key lists the columns of the primary key.
	Key string
	// Units is how often Emit is called, with 1, 2 and so on. A unit may be
	// several rows, as the lines of one order are.
	Units  int
	Random *Random
	Emit   func(row *Row, random *Random, unit int)
}

// Write generates the table in COPY's text format. It uses up t.Random.
func (t Table) Write(w io.Writer) error {
	const flushAt = 1 << 16
	var row Row
	for unit := 1; unit <= t.Units; unit++ {
		t.Emit(&row, t.Random, unit)
		if len(row.buffer) >= flushAt || unit == t.Units {
			if _, err := w.Write(row.buffer); err != nil {
				return err
			}
			row.buffer = row.buffer[:0]
		}
	}
	return nil
}

// Scaled is the size of a table that has base rows at scale 1.
func Scaled(base int, scale float64) int {
	return int(math.Round(float64(base) * scale))
}

// Row collects fields. No generated text holds a character that COPY escapes.
type Row struct{ buffer []byte }

// Text adds fields as they are.
func (r *Row) Text(fields ...string) *Row {
	for _, field := range fields {
		r.buffer = append(append(r.buffer, field...), '\t')
	}
	return r
}

// Int adds integer fields.
func (r *Row) Int(fields ...int) *Row {
	for _, field := range fields {
		r.buffer = append(strconv.AppendInt(r.buffer, int64(field), 10), '\t')
	}
	return r
}

// Cents adds fields with two decimals, given in hundredths.
func (r *Row) Cents(fields ...int) *Row {
	for _, cents := range fields {
		if cents < 0 {
			r.buffer = append(r.buffer, '-')
			cents = -cents
		}
		r.buffer = strconv.AppendInt(r.buffer, int64(cents/100), 10)
		r.buffer = append(r.buffer, '.', byte('0'+cents/10%10), byte('0'+cents%10), '\t')
	}
	return r
}

// End closes the row.
func (r *Row) End() { r.buffer[len(r.buffer)-1] = '\n' }
