package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

// LoadOptions says which data to load.
type LoadOptions struct {
	// Scale 1 has six million rows in the largest table. Zero means 1.
	Scale float64
	Seed  uint64
	// Progress, if set, is told of each table once it is filled and has its key.
	Progress func(table string, rows int64)
}

// Load creates the benchmark's tables in the connection's current schema, with
// their primary keys and no other index, fills them and runs VACUUM ANALYZE.
// It refuses if any of the names is taken. The tables appear all together or
// not at all.
func Load(ctx context.Context, conn *pgx.Conn, benchmark Benchmark, options LoadOptions) error {
	scale := scaleOrDefault(options.Scale)
	defined, err := benchmark.define(scale)
	if err != nil {
		return err
	}
	dataset := defined.dataset(scale, options.Seed)
	err = pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		if err := refuseTakenNames(ctx, tx, dataset.TableNames()); err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, "SET LOCAL maintenance_work_mem = '256MB'; "+dataset.Schema); err != nil {
			return fmt.Errorf("creating the tables: %w", err)
		}
		for _, table := range dataset.Tables {
			rows, err := fill(ctx, tx, table)
			if err != nil {
				return fmt.Errorf("loading %s: %w", table.Name, err)
			}
			if options.Progress != nil {
				options.Progress(table.Name, rows)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if _, err := conn.Exec(ctx, "VACUUM ANALYZE "+strings.Join(dataset.TableNames(), ", ")); err != nil {
		return fmt.Errorf("the tables are loaded, but VACUUM ANALYZE failed: %w", err)
	}
	return nil
}

func refuseTakenNames(ctx context.Context, tx pgx.Tx, names []string) error {
	var database string
	var taken []string
	err := tx.QueryRow(ctx, `SELECT current_database(), ARRAY(
		SELECT name FROM unnest($1::text[]) name WHERE to_regclass(name) IS NOT NULL)`, names).Scan(&database, &taken)
	if err != nil {
		return fmt.Errorf("looking for existing tables: %w", err)
	}
	if len(taken) > 0 {
		return fmt.Errorf("database %q already has %s; nothing was changed: load into an empty database, or drop these first",
			database, strings.Join(taken, ", "))
	}
	return nil
}

// fill generates a table's rows while the server reads them, then adds its key.
func fill(ctx context.Context, tx pgx.Tx, table gen.Table) (int64, error) {
	reader, writer := io.Pipe()
	generated := make(chan struct{})
	go func() {
		defer close(generated)
		writer.CloseWithError(table.Write(writer))
	}()
	tag, err := tx.Conn().PgConn().CopyFrom(ctx, reader, "COPY "+table.Name+" FROM STDIN (FREEZE)")
	reader.CloseWithError(errors.New("the copy has ended"))
	<-generated
	if err != nil {
		return 0, err
	}
	_, err = tx.Exec(ctx, "ALTER TABLE "+table.Name+" ADD PRIMARY KEY ("+table.Key+")")
	return tag.RowsAffected(), err
}
