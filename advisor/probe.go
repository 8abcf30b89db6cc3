package advisor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/advisor/internal/index"
	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/catalog"
	"pgbrief.example/pgbrief/sql/workload"
)

// indexOffers costs an index that HypoPG cannot be trusted with in a whole statement.
func (t *tuner) indexOffers(ctx context.Context, s *structure, q *query) []offer {
	var offers []offer
	for _, access := range q.accesses {
		if !s.index.Serves(access) {
			continue
		}
		var offered offer
		var ok bool
		if s.modelled {
			offered, ok = t.modelledOffer(ctx, s, q, access)
		} else if offered, ok = t.probeOffer(ctx, s, q, access, q.limit); !ok && q.limit > 0 && s.index.HasExpression() {
			// Until the expression has statistics, the planner would rather wait for the LIMIT.
			offered, ok = t.probeOffer(ctx, s, q, access, 0)
		}
		if ok {
			offers = append(offers, offered)
		}
	}
	return offers
}

// probeOffer plans an access alone, on its table or largest partition. HypoPG
// matches an expression or a predicate only on a statement's first table, and
// has crashed servers on a partial index that was reached through a view.
func (t *tuner) probeOffer(ctx context.Context, s *structure, q *query, access *plan.Access, limit float64) (offer, bool) {
	table, leaf := access.Table, largestLeaf(access.Table)
	sql := probeSQL(access, leaf.Name)
	offered := offer{access: access}
	if limit > 0 {
		sql += orderBy(access) + fmt.Sprintf(" LIMIT %.0f", limit)
		offered.access = nil
	}
	request := whatif.Request{Env: q.env.AsUser(), SQL: sql, Indexes: []whatif.Hypothetical{s.hypotheticalOn(leaf.Name)}}
	result := t.explain(ctx, request)[0]
	if result.Err != nil {
		return offer{}, false // Such as an expression that is not immutable.
	}
	for node := range result.Plan.All() {
		if node.Index == s.name {
			partsRead := min(1, float64(len(access.Aliases))/float64(len(table.Leaves())))
			offered.cost = t.weigh(ctx, q, result.Plan).Cost * max(1, partsRead*table.Rows/max(1, leaf.Rows))
			return offered, true
		}
	}
	return offer{}, false
}

func probeSQL(access *plan.Access, table catalog.Name) string {
	var columns, filters []string
	for _, column := range access.Columns {
		columns = append(columns, catalog.Identifier(column.Name))
	}
	if access.NeedsRow {
		columns = append(columns, "ctid")
	}
	for _, filter := range access.Filters {
		filters = append(filters, filter.SQL)
	}
	return fmt.Sprintf("SELECT %s FROM ONLY %s WHERE %s", strings.Join(columns, ", "), table, strings.Join(append(filters, "true"), " AND "))
}

func orderBy(access *plan.Access) string {
	if len(access.Orders) == 0 {
		return ""
	}
	var keys []string
	for _, key := range access.Orders[0] {
		keys = append(keys, index.Key{SortKey: key}.String())
	}
	return " ORDER BY " + strings.Join(keys, ", ")
}

// modelledOffer estimates a bitmap scan of an index that HypoPG lacks.
func (t *tuner) modelledOffer(ctx context.Context, s *structure, q *query, access *plan.Access) (offer, bool) {
	var answered []string
	for _, filter := range access.Filters {
		if len(filter.Conditions) > 0 && !slices.ContainsFunc(filter.Conditions, func(c plan.Condition) bool { return !s.index.Answers(c) }) {
			answered = append(answered, filter.SQL)
		}
	}
	if len(answered) == 0 {
		return offer{}, false
	}
	table := access.Table
	if column := s.index.Keys[0].Column; column == nil {
		// HypoPG would have refused an expression that cannot be indexed; here the server is asked.
		if !t.invertible(ctx, s, q) {
			return offer{}, false
		}
	}
	rows := table.Rows * t.share(ctx, q.env, table, strings.Join(answered, " AND ")) / max(1, q.overrun)
	// The planner knows little of these operators, and the rows returned are a fact.
	if observed, known := q.PerCall.Get(workload.Rows); known && q.direct && len(answered) == len(access.Filters) {
		rows = observed
	}
	return offer{access: access, cost: t.model(ctx, q.env).BitmapScan(table, rows)}, true
}

// invertible reports whether a GIN index can be built on an expression: it must
// be immutable, and of a type that GIN takes.
func (t *tuner) invertible(ctx context.Context, s *structure, q *query) bool {
	key, leaf := s.index.Keys[0], largestLeaf(s.index.Table).Name
	mutabilityTest := whatif.Hypothetical{Creates: []string{fmt.Sprintf("CREATE INDEX ON %s (((%s) IS NULL))", leaf, key.SQL)}}
	if t.explain(ctx, whatif.Request{Env: q.env.AsUser(), SQL: "SELECT", Indexes: []whatif.Hypothetical{mutabilityTest}})[0].Err != nil {
		return false
	}
	var oid uint32
	err := t.ask(ctx, func(ctx context.Context) error {
		description, err := t.session.Describe(ctx, q.env, fmt.Sprintf("SELECT %s FROM %s", key.SQL, leaf), nil)
		if err == nil {
			oid = description.Fields[0].DataTypeOID
		}
		return err
	})
	if err != nil {
		return false
	}
	types, err := t.typesOf(ctx, []uint32{oid})
	if err != nil {
		return false
	}
	if s.index.Trigram() {
		return types[0].Base == "text" || types[0].Base == "varchar"
	}
	return types[0].Category == "A" || types[0].Base == "jsonb" || types[0].Base == "tsvector"
}
