package advisor

import (
	"context"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"pgbrief.example/pgbrief/advisor/internal/index"
	"pgbrief.example/pgbrief/sql/catalog"
	"pgbrief.example/pgbrief/sql/lex"
	"pgbrief.example/pgbrief/sql/parse"
	"pgbrief.example/pgbrief/sql/workload"
)

// Milliseconds that a row's write costs, with its WAL and its later vacuum.
const (
	entryMS = 0.008
	// rangeMS is for BRIN, which seldom has to change a summary.
	rangeMS = 0.001
	// deadRowMS is what a row version costs that can no longer be pruned in its page.
	deadRowMS = 0.004
)

// write is rows that the workload inserts, or updates in the given columns.
type write struct {
	rows    float64
	columns []string
}

// findWrites lists the writes to each table.
func (t *tuner) findWrites(ctx context.Context, templates []*statement) map[*catalog.Table][]write {
	type target struct {
		role, searchPath string
		name             catalog.Name
	}
	writes := map[*catalog.Table][]write{}
	resolved := map[target]*catalog.Table{}
	for _, st := range templates {
		rows, known := st.PerCall.Get(workload.Rows)
		for name, columns := range writesOf(st.SQL) {
			key := target{st.Role, st.SearchPath, name}
			if _, seen := resolved[key]; !seen {
				resolved[key] = t.resolve(ctx, st, name)
			}
			if !known {
				rows = 1
			}
			table := resolved[key]
			writes[table] = append(writes[table], write{rows * float64(st.Calls), columns})
		}
	}
	return writes
}

// writesOf yields each table that a statement adds row versions to, with the
// columns that it sets, or none for an insert. A delete touches no index.
func writesOf(sql string) func(yield func(catalog.Name, []string) bool) {
	return func(yield func(catalog.Name, []string) bool) {
		mayWrite := false
		for token := range lex.Tokens(sql) {
			mayWrite = mayWrite || token.Is("insert") || token.Is("update")
		}
		if !mayWrite {
			return
		}
		sql, _ = lex.Unwrap(sql)
		tree, err := parse.Statement(sql)
		if err != nil {
			return // It is reported when it is planned.
		}
		going := true
		add := func(relation *pg.RangeVar, set []*pg.Node) {
			var columns []string
			for _, assignment := range set {
				columns = append(columns, assignment.GetResTarget().GetName())
			}
			going = going && yield(catalog.Name{Schema: relation.Schemaname, Relation: relation.Relname}, columns)
		}
		parse.Walk(tree, func(node *pg.Node) bool {
			switch n := node.Node.(type) {
			case *pg.Node_InsertStmt:
				// Which way an upsert goes is not recorded, so it is charged for both.
				add(n.InsertStmt.Relation, nil)
				if set := n.InsertStmt.GetOnConflictClause().GetTargetList(); len(set) > 0 {
					add(n.InsertStmt.Relation, set)
				}
			case *pg.Node_UpdateStmt:
				add(n.UpdateStmt.Relation, n.UpdateStmt.TargetList)
			case *pg.Node_MergeStmt:
				for _, item := range n.MergeStmt.MergeWhenClauses {
					if when := item.GetMergeWhenClause(); when.CommandType == pg.CmdType_CMD_UPDATE {
						add(n.MergeStmt.Relation, when.TargetList)
					} else if when.CommandType == pg.CmdType_CMD_INSERT {
						add(n.MergeStmt.Relation, nil)
					}
				}
			}
			return going
		})
	}
}

// resolve finds the table behind a name as a statement sees it, through any view.
func (t *tuner) resolve(ctx context.Context, st *statement, name catalog.Name) *catalog.Table {
	sql := "SELECT FROM " + name.String()
	if name.Schema == "" {
		sql = "SELECT FROM " + catalog.Identifier(name.Relation)
	}
	env, err := t.envOf(ctx, st)
	if err != nil {
		return nil
	}
	root, err := t.explainOne(ctx, env.AsUser(), sql)
	if err != nil {
		if env = t.widerPath(ctx, env, sql); env == nil {
			return nil
		}
		if root, err = t.explainOne(ctx, env.AsUser(), sql); err != nil {
			return nil
		}
	}
	if relations := relationsOf(root); len(relations) > 0 {
		return t.table(relations[0])
	}
	return nil
}

// upkeep returns the milliseconds that an index adds to the workload's writes.
func (t *tuner) upkeep(x index.Index) float64 {
	perRow := entryMS * x.EntriesPerRow() * x.Rows() / max(1, x.Table.Rows)
	if x.Method == index.BRIN {
		perRow = rangeMS
	}
	total := 0.0
	for _, w := range t.writes[x.Table] {
		hot := hotShare(x.Table, w)
		total += w.rows * (1 - hot) * perRow
		// An update that was HOT now makes an entry in every index of the table.
		if t.preventsHOT(x, w) {
			total += w.rows * hot * (perRow + entryMS*float64(len(x.Table.Indexes)) + deadRowMS)
		}
	}
	return total
}

// hotShare is the part of a write's rows that touch no index today.
func hotShare(table *catalog.Table, w write) float64 {
	indexed := slices.ContainsFunc(table.Indexes, func(existing catalog.Index) bool {
		return slices.ContainsFunc(existing.Columns, func(name string) bool { return slices.Contains(w.columns, name) })
	})
	const enoughUpdates, usualShare = 100, 0.9
	switch {
	case len(w.columns) == 0 || indexed:
		return 0
	case table.Updates < enoughUpdates:
		return usualShare
	}
	// The table's counters take in its other updates too, which may never be HOT.
	return max(usualShare/2, table.HOTUpdates/table.Updates)
}

func (t *tuner) preventsHOT(x index.Index, w write) bool {
	const summarizingExempt = 160000
	if x.Method == index.BRIN && t.session.Server.Version >= summarizingExempt {
		return false
	}
	return hotShare(x.Table, w) > 0 &&
		slices.ContainsFunc(x.Columns(), func(column *catalog.Column) bool { return slices.Contains(w.columns, column.Name) })
}
