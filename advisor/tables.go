package advisor

import (
	"context"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"pgbrief.example/pgbrief/advisor/internal/effort"
	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/catalog"
	"pgbrief.example/pgbrief/sql/lex"
)

func relationsOf(root *plan.Node) []catalog.Name {
	var names []catalog.Name
	for node := range root.All() {
		if node.Relation != "" {
			names = append(names, node.Name())
		}
	}
	return names
}

// table returns what stands for a relation, or nil if that cannot be indexed.
func (t *tuner) table(name catalog.Name) *catalog.Table { return t.tables[name] }

// loadTables reads the catalog for the relations that are new.
func (t *tuner) loadTables(ctx context.Context, names []catalog.Name) error {
	names = slices.DeleteFunc(names, func(name catalog.Name) bool {
		_, known := t.tables[name]
		return known || name.Schema == "pg_catalog" || name.Schema == "information_schema"
	})
	if len(names) == 0 {
		return nil
	}
	return t.read(ctx, func(ctx context.Context, db catalog.Querier) error {
		roots, err := catalog.Roots(ctx, db, names)
		if err != nil {
			return err
		}
		tables, err := catalog.Tables(ctx, db, slices.Collect(maps.Values(roots)))
		if err != nil {
			return err
		}
		for _, name := range names {
			t.tables[name] = nil
		}
		for _, table := range tables {
			if known := t.tables[table.Name]; known != nil {
				table.Columns, table.Indexes = known.Columns, known.Indexes
				*known, table = *table, known // A partition is new. Indexes refer to tables by pointer.
			}
			t.tables[table.Name] = table
			for _, partition := range table.Partitions {
				t.tables[partition.Name] = table
			}
		}
		return nil
	})
}

// preloadTables reads in one go the tables that the statements seem to name,
// which spares a catalog query for each. Whatever it misses is read later.
func (t *tuner) preloadTables(ctx context.Context, statements []*statement) {
	var names []catalog.Name
	var words []string
	for _, st := range statements {
		for _, name := range relationNames(st.SQL) {
			if name.Schema == "" {
				words = append(words, name.Relation)
			} else {
				names = append(names, name)
			}
		}
	}
	for word, schemas := range t.schemasWith(ctx, words) {
		if len(schemas) == 1 {
			names = append(names, catalog.Name{Schema: schemas[0], Relation: word})
		}
	}
	_ = t.loadTables(ctx, slices.Clone(names)) // A locked table fails them all here, and only itself later.
	for _, name := range names {
		if table := t.table(name); table != nil {
			t.named[table] = true
		}
	}
}

// relationNames lists the names that stand where a table's may.
func relationNames(sql string) []catalog.Name {
	var names []catalog.Name
	scanner := lex.NewScanner(sql)
	inFrom := false
	for token := scanner.Next(); token.Kind != lex.End; token = scanner.Next() {
		inFrom = token.Is("from") || inFrom && !token.Is("where") && !token.Is("select")
		if token.Is("from") || token.Is("join") || token.Is("update") || token.Is("into") || token.Is("using") ||
			token.Is("only") || inFrom && token.Text == "," {
			ahead := *scanner
			if name, ok := readName(&ahead); ok {
				names = append(names, name)
			}
		}
	}
	return names
}

func isName(token lex.Token) bool { return token.Kind == lex.Word || token.Kind == lex.QuotedName }

// readName reads a relation's name, whose schema may be empty, if one comes next.
func readName(scanner *lex.Scanner) (name catalog.Name, ok bool) {
	for isName(scanner.Peek()) {
		name, ok = catalog.Name{Schema: name.Relation, Relation: scanner.Next().Name()}, true
		if scanner.Peek().Text != "." {
			break
		}
		scanner.Next()
	}
	return name, ok && utf8.ValidString(name.Schema+name.Relation) && !strings.Contains(name.Schema+name.Relation, "\x00")
}

func (t *tuner) schemasWith(ctx context.Context, names []string) map[string][]string {
	var found map[string][]string
	_ = t.read(ctx, func(ctx context.Context, db catalog.Querier) (err error) { // With no answer, no name is found.
		found, err = catalog.SchemasWith(ctx, db, names)
		return err
	})
	return found
}

type shareKey struct {
	table     *catalog.Table
	condition string
}

// share asks the planner what part of a table's rows meet a condition.
func (t *tuner) share(ctx context.Context, env *whatif.Env, table *catalog.Table, condition string) float64 {
	key := shareKey{table, condition}
	if share, known := t.shares[key]; known {
		return share
	}
	share := 1.0 / 3
	leaf := largestLeaf(table)
	if root, err := t.explainOne(ctx, env.AsUser(), "SELECT FROM ONLY "+leaf.String()+" WHERE "+condition); err == nil {
		share = min(1, root.Rows/max(1, leaf.Rows))
	}
	t.shares[key] = share
	return share
}

// largestLeaf returns the table itself, or the partition that speaks for it.
func largestLeaf(table *catalog.Table) catalog.Partition {
	largest := catalog.Partition{Name: table.Name, Rows: -1}
	for _, leaf := range table.Leaves() {
		if leaf.Rows > largest.Rows {
			largest = leaf
		}
	}
	return largest
}

// weigh prices a plan of a query, by what is known of how far its scans read.
func (t *tuner) weigh(ctx context.Context, q *query, root *plan.Node) effort.Effort {
	model := t.model(ctx, q.env)
	model.StopsEarly, model.Overrun = q.stopsEarly, q.overrun
	return model.Weigh(root)
}

func (t *tuner) model(ctx context.Context, env *whatif.Env) effort.Model {
	return effort.Model{
		Tables:         t.table,
		RandomPageCost: t.randomPageCost(env),
		Share: func(table *catalog.Table, condition string) float64 {
			return t.share(ctx, env, table, condition)
		},
		Index: t.describeIndex,
		ExcessBytes: func(name string) float64 {
			if s := t.structures[name]; s != nil && s.believedBytes > 0 {
				return max(0, s.believedBytes-float64(s.bytes))
			}
			return 0
		},
	}
}

// describeIndex returns the first key and the condition of a real or hypothetical index.
func (t *tuner) describeIndex(table *catalog.Table, name string) (leading, predicate string) {
	for _, existing := range table.Indexes {
		if existing.Name == name {
			return plan.Unquote(existing.Keys[0]), existing.Predicate
		}
	}
	if s := t.structures[name]; s != nil && s.index != nil {
		if s.index.Where != nil {
			predicate = s.index.Where.SQL
		}
		return plan.Unquote(s.index.Keys[0].SQL), predicate
	}
	return "", ""
}
