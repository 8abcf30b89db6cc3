package advisor

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor/internal/index"
	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/internal/connect"
	"pgbrief.example/pgbrief/sql/catalog"
)

const (
	// samplePages bounds what is read of a table to size an index.
	samplePages = 600
	// searchPages bounds what is read to look for a long value. Only row headers are needed.
	searchPages = 32768
	// sampledFrom is the size below which an index is not worth a look.
	sampledFrom = 512 << 10
)

// inspect consults the table's rows about an index that is about to be chosen.
// Statistics show neither a rare long value nor how columns depend on each other.
func (t *tuner) inspect(ctx context.Context, s *structure) {
	if s.index == nil || s.inspected {
		return
	}
	s.inspected = true
	x := s.spelled
	// A row too long for an index entry is too long for its page, so a table
	// with nothing stored out of line has none.
	if unbounded := x.Unbounded(); len(unbounded) > 0 && x.Table.Toasted {
		longest, err := t.longest(ctx, x.Table, unbounded)
		s.unsafe = err != nil || !x.Fits(longest)
	}
	if x.Method == index.BTree && !s.unsafe && s.bytes > sampledFrom && (x.Deduplicates() || x.HasExpression()) {
		if sample, err := t.sample(ctx, x); err == nil {
			s.bytes = x.Bytes(sample)
		}
	}
}

// sampled returns a FROM item that reads about so many of a table's pages, and
// the part of the table that this is. The same pages are read each time.
func sampled(table *catalog.Table, pages float64) (string, float64) {
	part := min(1, pages/max(1, table.Pages))
	only := "ONLY "
	if table.Partitioned() {
		only = ""
	}
	return fmt.Sprintf("%s%s TABLESAMPLE SYSTEM (%.6f) REPEATABLE (1)", only, table, 100*part), part
}

// longest returns the greatest length of each value, by its SQL.
func (t *tuner) longest(ctx context.Context, table *catalog.Table, values []plan.Key) (map[string]int, error) {
	pages := float64(searchPages)
	var lengths []string
	for _, value := range values {
		length := "pg_column_size(%s)"
		if value.Column == nil {
			pages = min(pages, 4*samplePages) // The expression has to read the long values.
			length = "octet_length((%s)::text)"
		} else if value.Column.Category == "S" || value.Column.Type == "bytea" {
			length = "octet_length(%s)" // Before compression, which the next value may resist.
		}
		lengths = append(lengths, fmt.Sprintf("coalesce(max("+length+"), 0)", value.SQL))
	}
	from, _ := sampled(table, pages)
	var found []int
	err := t.read(ctx, func(ctx context.Context, db catalog.Querier) (err error) {
		rows, _ := db.Query(ctx, fmt.Sprintf("SELECT %s ARRAY[%s] FROM %s", connect.Marker, strings.Join(lengths, ", "), from))
		found, err = pgx.CollectOneRow(rows, pgx.RowTo[[]int])
		return err
	})
	longest := map[string]int{}
	for i, length := range found {
		longest[values[i].SQL] = length
	}
	return longest, err
}

// sample estimates an index's distinct keys and its expressions' widths.
//
// Whole pages are sampled, and equal keys often share one. So the estimator of
// Haas and Stokes is given each key once for each page that it is on. Keys on
// many pages are only counted: they would hide that the others are rare.
func (t *tuner) sample(ctx context.Context, x index.Index) (index.Sample, error) {
	var keys, positions, widths []string
	for i, key := range x.Keys {
		keys = append(keys, fmt.Sprintf("%s AS k%d", key.SQL, i))
		positions = append(positions, fmt.Sprintf("k%d", i))
		widths = append(widths, fmt.Sprintf("coalesce(avg(pg_column_size(k%d)), 0)::float8", i))
	}
	from, part := sampled(x.Table, samplePages)
	if x.Where != nil {
		from += " WHERE " + x.Where.SQL
	}
	sql := fmt.Sprintf(`SELECT %s count(*) FILTER (WHERE pages > 8), count(*) FILTER (WHERE pages <= 8),
		count(*) FILTER (WHERE pages = 1), coalesce(sum(pages) FILTER (WHERE pages <= 8), 0)::float8, ARRAY[%s]
		FROM (SELECT %[3]s, count(*) AS pages
		      FROM (SELECT DISTINCT %s, tableoid, (ctid::text::point)[0] FROM %s) on_page GROUP BY %[3]s) seen`,
		connect.Marker, strings.Join(widths, ", "), strings.Join(positions, ", "), strings.Join(keys, ", "), from)
	var frequent, rare, once, sightings float64
	var meanWidths []float64
	err := t.read(ctx, func(ctx context.Context, db catalog.Querier) error {
		rows, _ := db.Query(ctx, sql)
		_, err := pgx.ForEachRow(rows, []any{&frequent, &rare, &once, &sightings, &meanWidths}, func() error { return nil })
		return err
	})
	if err != nil || frequent+rare == 0 || x.Table.RowSecurity {
		return index.Sample{}, err
	}
	sample := index.Sample{Distinct: frequent, Widths: map[string]float64{}}
	if rare > 0 {
		sample.Distinct += sightings * rare / (sightings - once + once*part)
	}
	for i, key := range x.Keys {
		sample.Widths[key.SQL] = meanWidths[i]
	}
	return sample, nil
}
