// Package cube finds which values of a column a statement's predicates cover.
package cube

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v5"

	"pgbrief.example/pgbrief/sql/resolve"
)

// Dimension is a column, or the year of one, and the values that predicates
// have compared it with so far.
type Dimension struct {
	table, column string
	byYear        bool
	mentioned     map[Value]bool
}

// Value is a constant: a number if it reads as one, or else text.
type Value struct {
	text   string
	number float64
	isText bool
}

func (v Value) String() string {
	if v.isText {
		return v.text
	}
	return strconv.FormatFloat(v.number, 'f', -1, 64)
}

func compare(a, b Value) int {
	return cmp.Or(cmp.Compare(a.text, b.text), cmp.Compare(a.number, b.number))
}

// Filter says whether a statement may read rows that have a value. It is nil
// for a statement that does not restrict the dimension.
type Filter func(Value) bool

// NewDimension reads "column", "table.column" or "year(...)" of either.
func NewDimension(spec string) (*Dimension, error) {
	d := &Dimension{column: strings.TrimSpace(spec), mentioned: map[Value]bool{}}
	if inner, ok := strings.CutPrefix(d.column, "year("); ok && strings.HasSuffix(inner, ")") {
		d.column, d.byYear = strings.TrimSpace(strings.TrimSuffix(inner, ")")), true
	}
	if dot := strings.LastIndexByte(d.column, '.'); dot >= 0 {
		d.table, d.column = d.column[:dot], d.column[dot+1:]
	}
	if d.column == "" || strings.ContainsAny(d.table+d.column, "()") {
		return nil, fmt.Errorf("the cube's dimension %q is not a column or year(column)", spec)
	}
	return d, nil
}

// Values returns the dimension's values in order: those mentioned and, for
// years, those in between.
func (d *Dimension) Values() []Value {
	values := slices.SortedFunc(maps.Keys(d.mentioned), compare)
	if !d.byYear {
		return values
	}
	// A longer gap leads to a sentinel such as 9999-12-31.
	const longestGap = 100
	var years []Value
	for i, value := range values {
		years = append(years, value)
		if i+1 < len(values) && values[i+1].number-value.number <= longestGap {
			for year := value.number + 1; year < values[i+1].number; year++ {
				years = append(years, Value{number: year})
			}
		}
	}
	return years
}

// Filter reads a statement's predicates on the dimension, and notes their
// values. Each subquery and each alias of a table covers values of its own.
func (d *Dimension) Filter(names *resolve.Names) Filter {
	var aliases []string
	for ref := range names.Columns {
		if d.isColumn(ref, names) {
			aliases = append(aliases, qualifier(ref))
		}
	}
	slices.Sort(aliases)
	var filters []Filter
	for _, alias := range slices.Compact(aliases) {
		for _, condition := range names.Conditions {
			if filter := (reader{d, names, alias}).condition(condition, false); filter != nil {
				filters = append(filters, filter)
			}
		}
	}
	return anyOf(filters)
}

// Mentions says whether a statement refers to the dimension's column at all.
func (d *Dimension) Mentions(names *resolve.Names) bool {
	for ref := range names.Columns {
		if d.isColumn(ref, names) {
			return true
		}
	}
	return false
}

func (d *Dimension) isColumn(ref *pg.ColumnRef, names *resolve.Names) bool {
	columns := names.Columns[ref]
	if len(columns) != 1 || columns[0].Name != d.column {
		return false
	}
	return d.table == "" || d.table == columns[0].Table || slices.Contains(columns[0].Candidates, d.table)
}

func qualifier(ref *pg.ColumnRef) string {
	if len(ref.Fields) < 2 {
		return ""
	}
	return ref.Fields[len(ref.Fields)-2].GetString_().GetSval()
}

func anyOf(filters []Filter) Filter {
	if len(filters) == 0 {
		return nil
	}
	return func(v Value) bool { return slices.ContainsFunc(filters, func(f Filter) bool { return f(v) }) }
}

func allOf(filters []Filter) Filter {
	if len(filters) == 0 {
		return nil
	}
	return func(v Value) bool { return !slices.ContainsFunc(filters, func(f Filter) bool { return !f(v) }) }
}
