package advisor

import (
	"context"
	"maps"
	"slices"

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
			if table.Kind != "r" && table.Kind != "p" && table.Kind != "m" {
				continue
			}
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
	var words []string
	for _, st := range statements {
		words = append(words, relationWords(st.SQL)...)
	}
	var names []catalog.Name
	for name, schemas := range t.schemasWith(ctx, words) {
		if len(schemas) == 1 {
			names = append(names, catalog.Name{Schema: schemas[0], Relation: name})
		}
	}
	_ = t.loadTables(ctx, names) // A locked table fails them all here, and only itself later.
}

// relationWords lists the unqualified names that stand where a table's may.
func relationWords(sql string) []string {
	var words []string
	scanner := lex.NewScanner(sql)
	expected, inFrom := false, false
	for token := scanner.Next(); token.Kind != lex.End; token = scanner.Next() {
		if ahead := *scanner; expected && (token.Kind == lex.Word || token.Kind == lex.QuotedName) && ahead.Next().Text != "." {
			words = append(words, nameOf(token))
		}
		inFrom = token.Is("from") || inFrom && !token.Is("where") && !token.Is("select")
		expected = token.Is("from") || token.Is("join") || token.Is("update") || token.Is("into") || token.Is("using") ||
			token.Is("only") || inFrom && token.Text == ","
	}
	return words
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

// weigh prices a plan that was made under env.
func (t *tuner) weigh(ctx context.Context, env *whatif.Env, root *plan.Node) effort.Effort {
	return t.model(ctx, env).Weigh(root)
}

func (t *tuner) model(ctx context.Context, env *whatif.Env) effort.Model {
	return effort.Model{
		Tables:         t.table,
		RandomPageCost: t.randomPageCost(env),
		Share: func(table *catalog.Table, condition string) float64 {
			return t.share(ctx, env, table, condition)
		},
		ExcessBytes: func(name string) float64 {
			if s := t.structures[name]; s != nil && s.believedBytes > 0 {
				return max(0, s.believedBytes-float64(s.bytes))
			}
			return 0
		},
	}
}
