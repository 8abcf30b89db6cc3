package experiment

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/sql/lex"
)

// structure is an index or a materialized view. Its name, written as SQL, tells its definition.
type structure struct {
	Name, DDL string
	IsView    bool
}

// design is what one advice would build. The zero value is no tuning.
type design struct {
	// Structures has each view before its indexes.
	Structures []structure
	Views      []advisor.View
}

func designOf(advice *advisor.Advice) design {
	d := design{Views: advice.Views}
	for _, index := range advice.Indexes {
		d.Structures = append(d.Structures, structure{Name: pgx.Identifier{index.Name}.Sanitize(), DDL: index.DDL})
	}
	for _, view := range advice.Views {
		d.Structures = append(d.Structures, structure{Name: view.Name, DDL: view.Steps[0], IsView: true})
		for _, index := range view.Indexes {
			d.Structures = append(d.Structures, structure{Name: pgx.Identifier{index.Name}.Sanitize(), DDL: index.DDL})
		}
	}
	return d
}

// key is equal for designs that build the same and rewrite the same templates.
func (d design) key() string {
	var names []string
	for _, s := range d.Structures {
		names = append(names, s.Name)
	}
	for _, view := range d.Views {
		for _, rewrite := range view.Rewrites {
			names = append(names, view.Name+lex.Shape(rewrite.Original))
		}
	}
	slices.Sort(names)
	return digest(strings.Join(names, " "))
}

func (d design) indexes() int {
	count := 0
	for _, s := range d.Structures {
		if !s.IsView {
			count++
		}
	}
	return count
}

func (d design) has(wanted structure) bool {
	return slices.ContainsFunc(d.Structures, func(s structure) bool { return s.Name == wanted.Name })
}

func (s structure) drop() string {
	kind := "INDEX"
	if s.IsView {
		kind = "MATERIALIZED VIEW"
	}
	return fmt.Sprintf("DROP %s %s;", kind, s.Name)
}

// untunedDatabase returns a benchmark's database with nothing built in it.
func (l *lab) untunedDatabase(ctx context.Context, benchmark bench.Benchmark) (*database, error) {
	db, err := l.database(ctx, benchmark)
	if err != nil {
		return nil, err
	}
	for _, s := range slices.Backward(db.built) {
		if _, err := db.conn.Exec(ctx, s.drop()); err != nil {
			return nil, err
		}
	}
	db.built = nil
	return db, nil
}

// build creates what the design has and the database still lacks.
func (db *database) build(ctx context.Context, d design) error {
	for _, s := range d.Structures {
		if (design{Structures: db.built}).has(s) {
			continue
		}
		if _, err := db.conn.Exec(ctx, s.DDL); err != nil {
			return fmt.Errorf("building %s: %w", s.Name, err)
		}
		db.built = append(db.built, s)
		if s.IsView {
			if _, err := db.conn.Exec(ctx, "VACUUM ANALYZE "+s.Name); err != nil {
				return err
			}
		}
	}
	return nil
}

// under does work while the planner sees no other design. All designs stay
// built: the others' indexes are dropped in a transaction that is rolled back,
// and a view is read only by a statement that names it.
func (db *database) under(ctx context.Context, d design, work func() error) error {
	if err := db.build(ctx, d); err != nil {
		return err
	}
	hide := []string{"BEGIN;"}
	for _, s := range db.built {
		if !s.IsView && !d.has(s) {
			hide = append(hide, s.drop())
		}
	}
	_, err := db.conn.Exec(ctx, strings.Join(hide, " "))
	if err == nil {
		err = work()
	}
	_, rollback := db.conn.Exec(context.WithoutCancel(ctx), "ROLLBACK")
	if timedOut(ctx, rollback) { // The cut-off came just too late for its statement.
		_, rollback = db.conn.Exec(ctx, "ROLLBACK")
	}
	return cmp.Or(err, rollback)
}

func (db *database) bytesOf(ctx context.Context, d design) (bytes int64, err error) {
	var names []string
	for _, s := range d.Structures {
		names = append(names, s.Name)
	}
	err = db.conn.QueryRow(ctx, "SELECT coalesce(sum(pg_relation_size(name::regclass)), 0)::bigint FROM unnest($1::text[]) name", names).Scan(&bytes)
	return bytes, err
}

// rewritten returns the statements as an application that uses the design's views would send them.
func (db *database) rewritten(ctx context.Context, d design, statements []string) ([]string, error) {
	if len(d.Views) == 0 {
		return statements, nil
	}
	return advisor.RewriteStatements(ctx, db.config, &advisor.Advice{Views: d.Views}, statements)
}
