package advisor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/values"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/internal/render"
	"pgbrief.example/pgbrief/sql/bind"
	"pgbrief.example/pgbrief/sql/catalog"
	"pgbrief.example/pgbrief/sql/lex"
	"pgbrief.example/pgbrief/sql/parse"
	"pgbrief.example/pgbrief/sql/workload"
)

func (t *tuner) prepareAll(ctx context.Context, statements []*statement, activity string) {
	const preloaded = 200
	for i, st := range statements {
		if t.halted(ctx) {
			return
		}
		if i%preloaded == 0 {
			t.preloadTables(ctx, statements[i:min(len(statements), i+preloaded)])
		}
		t.progress("%s statement %d of %d", activity, i+1, len(statements))
		t.prepare(ctx, st)
	}
}

// prepare plans a statement as it is today, from a real execution if the source
// caught one and from the stored text otherwise.
func (t *tuner) prepare(ctx context.Context, st *statement) {
	// Texts and plans come in endless forms, and an odd one must not cost the user the whole run.
	defer func() {
		if fault := recover(); fault != nil {
			st.queries, st.err = nil, fmt.Errorf("%w: %v", errInternal, fault)
		}
	}()
	env, err := t.envOf(ctx, st)
	if st.err = err; err != nil {
		return
	}
	for _, text := range append(slices.Clone(st.Samples[:min(1, len(st.Samples))]), st.SQL) {
		if st.err = t.prepareText(ctx, st, env, text); st.err == nil || whatif.Stalled(st.err) {
			return
		}
	}
}

// prepareText tries one text, and gives way step by step where the server refuses.
func (t *tuner) prepareText(ctx context.Context, st *statement, env *whatif.Env, text string) error {
	if err := lex.Check(text); err != nil {
		return err
	}
	text, isQuery := lex.Unwrap(text)
	if !isQuery {
		return errors.New("it is not a query")
	}
	if isStacked(text) {
		return errors.New("it holds more than one statement")
	}
	err := t.planText(ctx, st, env, text)
	if whatif.Code(err) == whatif.UndefinedTable {
		if wider := t.widerPath(ctx, env, text); wider != nil {
			env = wider
			err = t.planText(ctx, st, env, text)
		}
	}
	// The role's policies may need settings that only the application makes.
	if whatif.Code(err) != "" && !whatif.Stalled(err) && env.Role != "" {
		env = env.AsUser()
		err = t.planText(ctx, st, env, text)
	}
	if err == nil && st.searched {
		t.note(rowSearchNote)
	}
	return err
}

func isStacked(sql string) bool {
	scanner := lex.NewScanner(sql)
	ended := false
	for token := scanner.Next(); token.Kind != lex.End; token = scanner.Next() {
		if ended && !token.Is(";") {
			return true
		}
		ended = token.Is(";")
	}
	return false
}

const rowSearchNote = "This role may not plan writes or row locks, so each was costed as the SELECT that finds its rows. " +
	"Index upkeep is charged all the same."

// noteNewerSyntax names the first few such statements. A note is never redacted, so it has no constants.
func (t *tuner) noteNewerSyntax(sql string) {
	const named = 3
	if t.newerSyntax++; t.newerSyntax <= named {
		t.note("Planned as written, since its syntax is newer than pgbrief's parser: %s", render.Line(lex.Redact(sql), 80))
	} else {
		t.note("More statements have syntax newer than pgbrief's parser, and were planned as written.")
	}
}

var errInternal = errors.New("a fault in pgbrief")

func (t *tuner) planText(ctx context.Context, st *statement, env *whatif.Env, text string) error {
	st.values, st.known, st.searched = realValues, nil, false
	asWritten := bind.AsWritten(text)
	var err, parseErr error
	if len(asWritten.Slots) == 0 && asWritten.SQL == text {
		var q *query
		if q, _, err = t.newQuery(ctx, st, env, text); err == nil {
			st.queries = []*query{q}
			_, parseErr = parse.Statement(text)
		}
	} else {
		var repaired bind.Statement
		if repaired, parseErr = bind.Repair(text); parseErr == nil {
			err = t.planStored(ctx, st, env, repaired)
		}
		// The parser's printer has faults of its own, which show as errors of syntax.
		if parseErr != nil || whatif.Code(err) == "42601" {
			err = t.planStored(ctx, st, env, asWritten)
		}
	}
	if err == nil && parseErr != nil {
		t.noteNewerSyntax(text)
	}
	return err
}

// planStored gives a statement with placeholders its types and values.
func (t *tuner) planStored(ctx context.Context, st *statement, env *whatif.Env, stored bind.Statement) error {
	oids, err := stored.InferTypes(func(sql string, types []uint32) (oids []uint32, err error) {
		err = t.ask(ctx, func(ctx context.Context) error {
			description, err := t.session.Describe(ctx, env, sql, types)
			if err == nil {
				oids = description.ParamOIDs
			}
			return err
		})
		return oids, err
	})
	if err != nil {
		return err
	}
	types, err := t.typesOf(ctx, oids)
	if err != nil {
		return err
	}
	chooser := values.New(stored, types)
	st.values, st.known = genericValues, map[string]bool{}
	// A marker's value is NULL, for which every partition would be pruned.
	_, witness, err := t.planOrSearch(ctx, st, env.With("enable_partition_pruning", "off"), chooser.Witness())
	if err == nil {
		accesses := witness.Accesses(t.table)
		chooser.Learn(accesses)
		t.recordKnown(st, accesses)
		if st.queries, err = t.calibrate(ctx, st, env, chooser); err == nil {
			if chooser.FromStatistics() {
				st.values = statisticsValues
			}
			if chooser.GuessesPattern() && st.tuned {
				t.note(hiddenConstantNote)
			}
			return nil
		}
	}
	if code := whatif.Code(err); code == "" || whatif.Stalled(err) || code == whatif.NoPrivilege {
		return err
	}
	q, _, err := t.newQuery(ctx, st, env, chooser.Generic())
	if err == nil {
		st.queries = []*query{q}
	}
	return err
}

const hiddenConstantNote = "Some filters have a LIKE pattern or an expression whose constant pg_stat_statements hides, " +
	"so an index for them may be missing. Give a log or an SQL file, or use --window."

func (t *tuner) recordKnown(st *statement, witnessed []*plan.Access) {
	for _, access := range witnessed {
		for _, filter := range access.Filters {
			st.known[filter.SQL] = true
		}
		for _, condition := range access.Conditions {
			st.known[condition.Key.SQL] = true
			if values.Marked(condition.Key.SQL) && condition.Test == plan.Equal && st.tuned {
				t.note(hiddenConstantNote)
			}
		}
		for _, order := range access.Orders {
			for _, key := range order {
				st.known[key.SQL] = true
			}
		}
	}
}

func (t *tuner) typesOf(ctx context.Context, oids []uint32) ([]catalog.Type, error) {
	if slices.ContainsFunc(oids, func(oid uint32) bool { return t.types[oid].OID == 0 }) {
		err := t.read(ctx, func(ctx context.Context, db catalog.Querier) error {
			types, err := catalog.Types(ctx, db, slices.Compact(slices.Sorted(slices.Values(oids))))
			for _, described := range types {
				t.types[described.OID] = described
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	types := make([]catalog.Type, len(oids))
	for i, oid := range oids {
		types[i] = t.types[oid]
	}
	return types, nil
}

// newQuery plans a text that has all its values.
func (t *tuner) newQuery(ctx context.Context, st *statement, env *whatif.Env, sql string) (*query, *plan.Node, error) {
	plannedSQL, root, err := t.planOrSearch(ctx, st, env, sql)
	if err != nil {
		return nil, nil, err
	}
	q := &query{
		statement: st, portion: 1, env: env, sql: plannedSQL, runnable: sql,
		accesses: root.Accesses(t.table), offers: map[*structure][]offer{},
	}
	result := root.Result()
	if rows, known := st.PerCall.Get(workload.Rows); known && rows < result.Limit/2 && !result.Grouped {
		q.overrun = result.Rows / max(1, rows) // It ran out of rows before its LIMIT, and would under any plan.
	}
	q.plans = []*planned{t.newPlanned(ctx, q, nil, root)}
	if observed, _ := st.PerCall.Get(workload.ExecMS); observed > 0 && observed < q.plans[0].cost*fastestRate/4 {
		q.stopsEarly = true
		q.plans[0] = t.newPlanned(ctx, q, nil, root)
	}
	if len(q.accesses) == 1 && !result.Grouped && !result.Aggregated && !result.Joined {
		q.limit, q.direct = result.Limit, result.Limit == 0
	}
	return q, root, nil
}
