package resolve

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// output is a column that a query yields, with the columns it is computed from.
type output struct {
	name    string
	columns []Column
}

// relation is what is known of the columns of a FROM item.
type relation struct {
	outputs []output
	// tables lend it all their columns, whose names only a database knows.
	tables []*source
	// opaque marks further columns that come from no table, such as a function's.
	opaque bool
}

func (r relation) output(name string) ([]Column, bool) {
	for _, out := range r.outputs {
		if out.name == name {
			return out.columns, true
		}
	}
	return nil, false
}

func (r *relation) include(other relation) {
	r.outputs = append(r.outputs, other.outputs...)
	r.tables = append(r.tables, other.tables...)
	r.opaque = r.opaque || other.opaque
	// Repeats would double at each level of CTEs that join their forerunner to itself.
	r.outputs = r.outputs[:min(len(r.outputs), maxOutputs)]
	r.tables = distinct(r.tables, func(a, b *source) bool { return a == b })
}

// maxOutputs is the length of PostgreSQL's longest select list.
const maxOutputs = 1664

func (r relation) union(other relation) relation {
	r.outputs = slices.Clone(r.outputs)
	for i := range min(len(r.outputs), len(other.outputs)) {
		r.outputs[i].columns = distinct(slices.Concat(r.outputs[i].columns, other.outputs[i].columns), sameColumn)
	}
	other.outputs = nil
	r.tables = slices.Clone(r.tables)
	r.include(other)
	return r
}

func (r relation) renamed(names []*pg.Node) relation {
	r.outputs = slices.Clone(r.outputs)
	for i, name := range names {
		if i == len(r.outputs) {
			r.outputs = append(r.outputs, output{})
		}
		r.outputs[i].name = text(name)
	}
	return r
}

// source is a FROM item.
type source struct {
	relation
	alias string
	table string
}

// scope holds the FROM items and CTEs of one query.
type scope struct {
	outer   *scope
	ctes    map[string]relation
	sources []*source
}

func (s *scope) add(name string, alias *pg.Alias, r relation) *source {
	if alias != nil {
		name, r = alias.Aliasname, r.renamed(alias.Colnames)
	}
	src := &source{relation: r, alias: name}
	s.sources = append(s.sources, src)
	return src
}

func (s *scope) cte(table *pg.RangeVar) (relation, bool) {
	for ; s != nil && table.Schemaname == ""; s = s.outer {
		if cte, ok := s.ctes[table.Relname]; ok {
			return cte, true
		}
	}
	return relation{}, false
}

func (s *scope) lookup(fields []*pg.Node) []Column {
	last := len(fields) - 1
	if last < 0 || fields[last].GetAStar() != nil {
		return nil
	}
	name := text(fields[last])
	if last == 0 {
		return s.unqualified(name)
	}
	alias := text(fields[last-1])
	for ; s != nil; s = s.outer {
		var named scope
		for _, src := range s.sources {
			// With a schema, the name must not match another schema's table.
			if src.alias == alias && (last == 1 || src.table == alias || src.table == text(fields[last-2])+"."+alias) {
				named.sources = append(named.sources, src)
			}
		}
		if len(named.sources) > 0 {
			return named.unqualified(name)
		}
	}
	return nil
}

func (s *scope) unqualified(name string) []Column {
	var tables []*source
	opaque := false
	for ; s != nil; s = s.outer {
		for _, src := range s.sources {
			if columns, ok := src.output(name); ok {
				return columns
			}
			tables = append(tables, src.tables...)
			opaque = opaque || src.opaque
		}
	}
	if len(tables) == 0 {
		return nil
	}
	var candidates []string
	for _, table := range tables {
		if !slices.Contains(candidates, table.table) {
			candidates = append(candidates, table.table)
		}
	}
	if len(candidates) == 1 && !opaque {
		return []Column{{Table: candidates[0], Name: name, source: tables[0]}}
	}
	return []Column{{Name: name, Candidates: candidates}}
}

func sameColumn(a, b Column) bool { return a.Name == b.Name && a.source == b.source }

func distinct[T any](values []T, same func(a, b T) bool) []T {
	kept := values[:0]
	for _, value := range values {
		if !slices.ContainsFunc(kept, func(other T) bool { return same(value, other) }) {
			kept = append(kept, value)
		}
	}
	return kept
}

func text(node *pg.Node) string { return node.GetString_().GetSval() }
