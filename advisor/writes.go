package advisor

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor/internal/index"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/catalog"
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

// findWrites lists the writes to each table, by its OID.
func (t *tuner) findWrites(ctx context.Context, templates []*statement) map[uint32][]write {
	type target struct {
		env  *whatif.Env
		name catalog.Name
	}
	var targets []target
	var meanings []catalog.Name
	found := map[target][]write{}
	for _, st := range templates {
		rows, known := st.PerCall.Get(workload.Rows)
		if !known {
			rows = 1
		}
		for _, changed := range changesOf(st.SQL) {
			env, err := t.envOf(ctx, st)
			if err != nil {
				continue // It is reported when it is planned.
			}
			key := target{env, changed.table}
			if found[key] == nil {
				targets, meanings = append(targets, key), append(meanings, meaningsOf(env, key.name)...)
			}
			found[key] = append(found[key], write{rows * float64(st.Calls), changed.columns})
		}
	}
	// The catalog answers at once, whatever locks, privileges or policies a table has.
	var roots map[catalog.Name]uint32
	_ = t.read(ctx, func(ctx context.Context, db catalog.Querier) (err error) { // Else the planner is asked.
		roots, err = catalog.Roots(ctx, db, meanings)
		return err
	})
	writes := map[uint32][]write{}
	for _, key := range targets {
		var oid uint32
		for _, name := range meaningsOf(key.env, key.name) {
			var exists bool
			if oid, exists = roots[name]; exists {
				break
			}
		}
		if oid == 0 {
			oid = t.resolve(ctx, key.env, key.name)
		}
		writes[oid] = append(writes[oid], found[key]...)
	}
	return writes
}

// meaningsOf lists the relations that a name could stand for, in the order of the search path.
func meaningsOf(env *whatif.Env, name catalog.Name) []catalog.Name {
	if name.Schema != "" {
		return []catalog.Name{name}
	}
	var names []catalog.Name
	for _, schema := range catalog.PathSchemas(env.Settings["search_path"]) {
		names = append(names, catalog.Name{Schema: schema, Relation: name.Relation})
	}
	return names
}

// resolve returns the OID of the table behind a view, or of one off the search path, or 0.
func (t *tuner) resolve(ctx context.Context, env *whatif.Env, name catalog.Name) uint32 {
	relation := pgx.Identifier{name.Schema, name.Relation}
	if name.Schema == "" {
		relation = relation[1:]
	}
	sql := "SELECT FROM " + relation.Sanitize()
	root, err := t.explainOne(ctx, env.AsUser(), sql)
	if whatif.Code(err) == whatif.UndefinedTable {
		if wider := t.widerPath(ctx, env, sql); wider != nil {
			root, err = t.explainOne(ctx, wider.AsUser(), sql)
		}
	}
	if err != nil {
		if code := whatif.Code(err); code == whatif.NoPrivilege || whatif.Stalled(err) {
			t.note("The writes to %s are not charged to any index: %v.", relation.Sanitize(), err)
		}
		return 0
	}
	if relations := relationsOf(root); len(relations) > 0 && t.table(relations[0]) != nil {
		return t.table(relations[0]).OID
	}
	return 0
}

// upkeep returns the milliseconds that an index adds to the workload's writes.
func (t *tuner) upkeep(x index.Index) float64 {
	perRow := entryMS * x.EntriesPerRow() * x.Rows() / max(1, x.Table.Rows)
	if x.Method == index.BRIN {
		perRow = rangeMS
	}
	total := 0.0
	for _, w := range t.writes[x.Table.OID] {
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
