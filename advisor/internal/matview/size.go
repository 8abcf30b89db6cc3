package matview

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"pgbrief.example/pgbrief/sql/catalog"
)

// defaultDistinct is what the planner assumes of a column without statistics.
const defaultDistinct = 200

func (t *Table) distinct(name string) float64 {
	switch stats := t.Column(name).Stats; {
	case stats != nil && stats.Distinct > 0:
		return stats.Distinct + math.Ceil(stats.NullFraction)
	case slices.Equal(t.PrimaryKey, []string{name}):
		return max(1, t.Rows)
	}
	return defaultDistinct
}

func (s Source) columnSQL(column string) string {
	return catalog.Identifier(s.Alias) + "." + catalog.Identifier(column)
}

// input is a column of one of a view's sources.
type input struct {
	source int
	*catalog.Column
}

var qualifiedName = regexp.MustCompile(`(?:"(?:[^"]|"")*"|\w+)\.(?:"(?:[^"]|"")*"|\w+)`)

// inputs lists the columns that an expression of the view reads.
func (v *View) inputs(sql string) []input {
	var inputs []input
	for _, name := range qualifiedName.FindAllString(sql, -1) {
		for i, source := range v.Sources {
			if !strings.HasPrefix(name, catalog.Identifier(source.Alias)+".") {
				continue
			}
			if at := slices.IndexFunc(source.Columns, func(c *catalog.Column) bool { return source.columnSQL(c.Name) == name }); at >= 0 {
				inputs = append(inputs, input{i, source.Columns[at]})
			}
		}
	}
	return inputs
}

// plain returns the column that an expression is, if it is no more than that.
func (v *View) plain(sql string) (input, bool) {
	if inputs := v.inputs(sql); len(inputs) == 1 && v.Sources[inputs[0].source].columnSQL(inputs[0].Name) == sql {
		return inputs[0], true
	}
	return input{}, false
}

// roots returns sources whose rows together identify a row of the join: each
// of the others is joined to them, directly or not, by its whole primary key.
func (v *View) roots() []Source {
	var equal [][2]input
	for _, predicate := range v.Predicates {
		left, right, _ := strings.Cut(predicate, " = ")
		a, plainLeft := v.plain(left)
		b, plainRight := v.plain(right)
		// Across types, as from bigint to float, equality may be coarser than the key's.
		if plainLeft && plainRight && (a.Type == b.Type || isInteger(a.Type) && isInteger(b.Type)) {
			equal = append(equal, [2]input{a, b}, [2]input{b, a})
		}
	}
	determinesAll := func(roots []int) bool {
		known := slices.Clone(roots)
		for range v.Sources {
			for i, source := range v.Sources {
				free := func(column string) bool {
					return !slices.ContainsFunc(equal, func(pair [2]input) bool {
						return pair[0].source == i && pair[0].Name == column && slices.Contains(known, pair[1].source)
					})
				}
				if !slices.Contains(known, i) && len(source.PrimaryKey) > 0 && !slices.ContainsFunc(source.PrimaryKey, free) {
					known = append(known, i)
				}
			}
		}
		return len(known) == len(v.Sources)
	}
	var roots []int
	for i := range v.Sources {
		roots = append(roots, i)
	}
	for i := range v.Sources {
		if rest := slices.DeleteFunc(slices.Clone(roots), func(root int) bool { return root == i }); determinesAll(rest) {
			roots = rest
		}
	}
	var sources []Source
	for _, i := range roots {
		sources = append(sources, v.Sources[i])
	}
	return sources
}

// JoinRows corrects the planner's estimate of the rows of the view's join. It
// takes the columns of a composite key to be independent, and so can be a
// thousand times too low where each row of one table simply finds its partners.
func (v *View) JoinRows(planned float64) float64 {
	roots := v.roots()
	composite := func(s Source) bool { return s.Alias != roots[0].Alias && len(s.PrimaryKey) > 1 }
	if len(roots) == 1 && slices.ContainsFunc(v.Sources, composite) {
		return max(planned, roots[0].Rows)
	}
	return planned
}

var (
	calendarUnit = regexp.MustCompile(`(?i)^(extract|date_part|date_trunc) ?\('(\w+)'`)
	unitsPerYear = map[string]float64{"year": 1, "quarter": 4, "month": 12, "week": 53, "day": 366, "hour": 8784}
	unitValues   = map[string]float64{"quarter": 4, "month": 12, "week": 53, "day": 31, "dow": 7, "isodow": 7, "doy": 366, "hour": 24, "minute": 60}
)

// distinct estimates the values of a key. The planner gives the year of a date
// as many as the date has.
func (v *View) distinct(key Column) float64 {
	values, inputs := 1.0, v.inputs(key.SQL)
	for _, in := range inputs {
		values *= v.Sources[in.source].distinct(in.Name)
	}
	match := calendarUnit.FindStringSubmatch(key.SQL)
	if strings.HasSuffix(key.SQL, "::date") {
		match = []string{"", "date_trunc", "day"}
	}
	if match == nil || len(inputs) != 1 {
		return values
	}
	unit := strings.ToLower(match[2])
	if match[1] != "date_trunc" && unitValues[unit] > 0 {
		return min(values, unitValues[unit])
	}
	if stats := inputs[0].Stats; stats != nil && unitsPerYear[unit] > 0 {
		var years []int
		for _, date := range slices.Concat(stats.Histogram, stats.Common) {
			if year, err := strconv.Atoi(strings.Split(date, "-")[0]); err == nil {
				years = append(years, year)
			}
		}
		if len(years) > 0 {
			return min(values, float64(slices.Max(years)-slices.Min(years)+1)*unitsPerYear[unit])
		}
	}
	return values
}

// Rows estimates the view's rows from those of its join.
func (v *View) Rows(joinRows float64) float64 {
	if !v.Aggregates() {
		return joinRows
	}
	groups := 1.0
	bySource := map[int][]float64{}
	for _, key := range v.Keys {
		source := -1
		if inputs := v.inputs(key.SQL); len(inputs) > 0 {
			source = inputs[0].source
		}
		bySource[source] = append(bySource[source], v.distinct(key))
	}
	for i, source := range v.Sources {
		if len(bySource[i]) == 0 {
			continue
		}
		combinations := 1.0
		for _, values := range bySource[i] {
			combinations *= values
		}
		// Like the planner, expect the columns of a table that rows merely refer
		// to, such as a city and its country, to go together. Those of the
		// table that gives the join its rows get no such credit.
		if source.Rows < joinRows/2 {
			combinations = min(combinations, max(source.Rows/10, slices.Max(bySource[i])), max(1, source.Rows))
		}
		groups *= combinations
	}
	if len(v.Keys) == 1 {
		return max(1, min(groups, joinRows))
	}
	// Rows that fall at random among the groups leave some of them empty.
	return max(1, -groups*math.Expm1(-joinRows/groups))
}

// Layout of heap and B-tree pages, in bytes.
const (
	pageBytes     = 8192
	heapPageRoom  = pageBytes - 24
	heapRowHeader = 24
	leafPageRoom  = (pageBytes - 24 - 16) * 0.9
	leafRowHeader = 8
	linePointer   = 4
)

func alignUp(bytes, to float64) float64 { return math.Ceil(bytes/to) * to }

// rowBytes is the room that the columns take on a page, after a header.
func (v *View) rowBytes(header float64, columns []Column) float64 {
	bytes := header
	for _, column := range columns {
		in, plain := v.plain(column.SQL)
		switch {
		case plain && in.Length > 0:
			bytes = alignUp(bytes, float64(in.Align)) + float64(in.Length)
		case plain && in.Stats != nil:
			bytes += in.Stats.Width
		case plain:
			bytes += float64(min(cmp.Or(in.MaxBytes, 32), 32))
		case strings.HasPrefix(column.SQL, "count("):
			bytes = alignUp(bytes, 8) + 8
		default:
			bytes += 8
		}
	}
	return alignUp(bytes, 8) + linePointer
}

// HeapBytes estimates the size of the view's rows.
func (v *View) HeapBytes(rows float64) float64 {
	perPage := max(1, math.Floor(heapPageRoom/v.rowBytes(heapRowHeader, slices.Concat(v.Keys, v.Measures))))
	return math.Ceil(rows/perPage) * pageBytes
}

// EntryBytes estimates the mean size of an index entry.
func (v *View) EntryBytes(columns []Column) float64 { return v.rowBytes(leafRowHeader, columns) }

// IndexBytes estimates the size of a B-tree on the view, without credit for duplicates.
func (v *View) IndexBytes(rows float64, columns []Column) float64 {
	perPage := max(2, math.Floor(leafPageRoom/v.EntryBytes(columns)))
	return (1 + math.Ceil(rows/(perPage-1))) * pageBytes
}

// UniqueColumns returns columns that identify a row of the view.
func (v *View) UniqueColumns() []Column {
	switch {
	case len(v.Keys) == 0:
		return v.Measures[:1] // There is one row at most.
	case v.Aggregates():
		return slices.Clone(v.Keys)
	}
	var columns []Column
	for _, source := range v.roots() {
		for _, column := range source.PrimaryKey {
			columns = append(columns, v.Keys[find(v.Keys, source.columnSQL(column))])
		}
	}
	return columns
}

// KeyRisks lists the columns that may be NULL, and those whose values have no
// limit to their length.
func (v *View) KeyRisks(columns []Column) (nullable, unlimited []string) {
	for _, column := range columns {
		inputs := v.inputs(column.SQL)
		if slices.ContainsFunc(inputs, func(in input) bool { return !in.NotNull && (in.Stats == nil || in.Stats.NullFraction > 0) }) {
			nullable = append(nullable, column.Name)
		}
		if slices.ContainsFunc(inputs, func(in input) bool { return in.MaxBytes == 0 && in.Type != "numeric" }) {
			unlimited = append(unlimited, column.Name)
		}
	}
	return nullable, unlimited
}
