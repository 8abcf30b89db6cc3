// Package index describes indexes that do not exist yet: which are worth
// trying, how two become one, how large each would be and whether it can be built.
package index

import (
	"slices"
	"strings"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/sql/catalog"
)

// Index methods.
const (
	BTree = "btree"
	BRIN  = "brin"
	GIN   = "gin"
	Hash  = "hash"
)

const (
	maxKeys = 4
	// maxColumns counts keys and included columns together.
	maxColumns = 10
)

// Index is a definition. Its slices are never changed once it is made.
type Index struct {
	Table   *catalog.Table
	Method  string
	Keys    []Key
	Include []*catalog.Column
	// Where is a partial index's filter, and Share the part of the rows that meet it.
	Where *plan.Filter
	Share float64
}

// Key is one key of an index.
type Key struct {
	plan.SortKey
	// Class is the operator class, or "" for the default one.
	Class string
}

func (k Key) String() string {
	text := k.SQL
	if k.Column == nil {
		text = "(" + text + ")"
	}
	if k.Class != "" {
		text += " " + k.Class
	}
	if k.Descending {
		text += " DESC"
	}
	if k.NullsFirst && !k.Descending {
		text += " NULLS FIRST"
	} else if k.Descending && !k.NullsFirst {
		text += " NULLS LAST"
	}
	return text
}

func sameKey(a, b Key) bool {
	return a.SQL == b.SQL && a.Class == b.Class && a.Descending == b.Descending && a.NullsFirst == b.NullsFirst
}

// Definition is what follows the table in CREATE INDEX.
func (x Index) Definition() string {
	var keys, included []string
	for _, key := range x.Keys {
		keys = append(keys, key.String())
	}
	for _, column := range x.Include {
		included = append(included, catalog.Identifier(column.Name))
	}
	text := "(" + strings.Join(keys, ", ") + ")"
	if x.Method != BTree {
		text = "USING " + x.Method + " " + text
	}
	if len(included) > 0 {
		text += " INCLUDE (" + strings.Join(included, ", ") + ")"
	}
	if x.Where != nil {
		text += " WHERE " + x.Where.SQL
	}
	return text
}

func (x Index) predicate() string {
	if x.Where == nil {
		return ""
	}
	return x.Where.SQL
}

// HasExpression reports whether any key is an expression.
func (x Index) HasExpression() bool {
	return slices.ContainsFunc(x.Keys, func(key Key) bool { return key.Column == nil })
}

// Plain reports whether HypoPG can be trusted with it in any statement.
func (x Index) Plain() bool { return x.Method != GIN && x.Where == nil && !x.HasExpression() }

// Columns lists every column that the index refers to.
func (x Index) Columns() []*catalog.Column {
	columns := slices.Clone(x.Include)
	for _, key := range x.Keys {
		columns = append(columns, key.Columns...)
	}
	if x.Where != nil {
		columns = append(columns, x.Where.Conditions[0].Key.Columns...)
	}
	return columns
}

// stored lists the columns that an index-only scan can return.
func (x Index) stored() []*catalog.Column {
	var columns []*catalog.Column
	for _, key := range x.Keys {
		if key.Column != nil {
			columns = append(columns, key.Column)
		}
	}
	return append(columns, x.Include...)
}

func (x Index) stores(columns []*catalog.Column) bool {
	stored := x.stored()
	return !slices.ContainsFunc(columns, func(column *catalog.Column) bool { return !slices.Contains(stored, column) })
}

// Serves reports whether the planner might use the index for an access.
func (x Index) Serves(access *plan.Access) bool {
	if access.Table != x.Table {
		return false
	}
	if x.Where != nil {
		return slices.ContainsFunc(access.Filters, func(filter plan.Filter) bool { return filter.SQL == x.Where.SQL })
	}
	leading := x.Keys[0].SQL
	return slices.ContainsFunc(access.Conditions, func(c plan.Condition) bool { return c.Key.SQL == leading && c.Test != plan.Other }) ||
		slices.ContainsFunc(access.Orders, func(order []plan.SortKey) bool { return order[0].SQL == leading }) ||
		x.Method == BTree && x.Plain() && !access.NeedsRow && x.stores(access.Columns)
}

// Family is equal for indexes that may be merged, or of which one may subsume the other.
func (x Index) Family() string {
	return strings.Join([]string{x.Table.String(), x.Method, x.Keys[0].String(), x.predicate()}, "\x00")
}

// Subsumes reports whether x serves whatever other does.
func (x Index) Subsumes(other Index) bool {
	return x.Table == other.Table && x.Method == other.Method && x.predicate() == other.predicate() &&
		len(other.Keys) <= len(x.Keys) && slices.EqualFunc(x.Keys[:len(other.Keys)], other.Keys, sameKey) &&
		x.stores(other.Include)
}

// including returns the index with the columns added that it lacks, and whether
// it is still of a sensible width.
func (x Index) including(columns []*catalog.Column) (Index, bool) {
	wanted := slices.Concat(x.Include, columns)
	x.Include = nil
	keyed := x.stored()
	for _, column := range x.Table.Columns {
		if slices.Contains(wanted, column) && !slices.Contains(keyed, column) {
			x.Include = append(x.Include, column)
		}
	}
	// Fixed widths in falling alignment waste no space on padding.
	slices.SortStableFunc(x.Include, func(a, b *catalog.Column) int { return packingRank(b) - packingRank(a) })
	return x, len(x.Keys)+len(x.Include) <= maxColumns && !slices.ContainsFunc(x.Include, unfitToInclude)
}

func packingRank(column *catalog.Column) int {
	if column.Length < 0 {
		return 0
	}
	return column.Align
}

// Merge returns one B-tree for two of a family: the keys of a, or of b where
// they extend them, and every other column of both included.
func Merge(a, b Index) (Index, bool) {
	if a.Method != BTree || a.HasExpression() || b.HasExpression() {
		return Index{}, false
	}
	merged := a
	if len(b.Keys) > len(a.Keys) && slices.EqualFunc(a.Keys, b.Keys[:len(a.Keys)], sameKey) {
		merged.Keys = b.Keys
	}
	merged, ok := merged.including(slices.Concat(a.stored(), b.stored()))
	return merged, ok && merged.mayFit()
}

// Exists reports whether a valid index of the table already does all that x would.
func (x Index) Exists() bool {
	return slices.ContainsFunc(x.Table.Indexes, func(existing catalog.Index) bool {
		return (x.keyedLike(existing) || x.reorders(existing)) && !slices.ContainsFunc(x.Include, func(column *catalog.Column) bool {
			name := catalog.Identifier(column.Name)
			return !slices.Contains(existing.Keys, name) && !slices.Contains(existing.Include, name)
		})
	})
}

// reorders reports whether x only has an existing index's later keys in another
// order, which never gains enough to keep both.
func (x Index) reorders(existing catalog.Index) bool {
	leading := x
	leading.Keys = x.Keys[:1]
	return leading.keyedLike(existing) && len(x.Keys) > 2 && len(x.Keys) == len(existing.Keys) &&
		!slices.ContainsFunc(x.Keys, func(key Key) bool {
			return key.String() != key.SQL || !slices.Contains(existing.Keys, key.SQL)
		})
}

// WidensExisting reports whether a valid index of the table already has x's keys.
func (x Index) WidensExisting() bool { return slices.ContainsFunc(x.Table.Indexes, x.keyedLike) }

func (x Index) keyedLike(existing catalog.Index) bool {
	if !existing.Valid || existing.Method != x.Method || len(existing.Keys) < len(x.Keys) ||
		existing.Predicate != "" && plan.Canonical(existing.Predicate) != plan.Canonical(x.predicate()) {
		return false
	}
	for i, key := range x.Keys {
		class := key.Class[strings.LastIndex(key.Class, ".")+1:]
		descending, nullsFirst := existing.Options[i]&1 != 0, existing.Options[i]&2 != 0
		sameOrder := descending == key.Descending && nullsFirst == key.NullsFirst ||
			len(x.Keys) == 1 && descending != key.Descending && nullsFirst != key.NullsFirst
		sameText := existing.Keys[i] == key.SQL || key.Column == nil && plan.Canonical(existing.Keys[i]) == plan.Canonical(key.SQL)
		if !sameText || existing.Classes[i] != class || !sameOrder {
			return false
		}
	}
	return true
}
